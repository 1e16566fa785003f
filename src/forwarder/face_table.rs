//! Faces by their numbers. A packet looks its faces up many times, so most are found without a
//! hash: a face sits in the seat that the end of its number gives, unless that is taken.

use hashbrown::HashMap;

use super::face::Face;
use crate::tables::FaceId;

/// More than most nodes have faces, in 1 KiB.
const SEATS: usize = 64;

#[derive(Debug)]
pub struct FaceTable {
    seats: [Option<(FaceId, Box<Face>)>; SEATS],
    standing: HashMap<FaceId, Box<Face>>,
    len: usize,
}

/// Faces are made from 256 on. The second term keeps the first of them clear of the reserved ones.
#[inline]
fn seat_of(id: FaceId) -> usize {
    id.wrapping_add(id >> 7) as usize % SEATS
}

impl Default for FaceTable {
    fn default() -> Self {
        Self {
            seats: [const { None }; SEATS],
            standing: HashMap::new(),
            len: 0,
        }
    }
}

impl FaceTable {
    /// The number must be new.
    pub fn insert(&mut self, id: FaceId, face: Face) {
        self.len += 1;
        match &mut self.seats[seat_of(id)] {
            Some(_) => _ = self.standing.insert(id, Box::new(face)),
            free => *free = Some((id, Box::new(face))),
        }
    }

    pub fn remove(&mut self, id: FaceId) -> Option<Box<Face>> {
        let face = match self.seats[seat_of(id)].take_if(|(seated, _)| *seated == id) {
            Some((_, face)) => face,
            None => self.standing.remove(&id)?,
        };
        self.len -= 1;
        Some(face)
    }

    #[inline]
    pub fn get(&self, id: FaceId) -> Option<&Face> {
        match &self.seats[seat_of(id)] {
            Some((seated, face)) if *seated == id => Some(face),
            _ => find(&self.standing, id),
        }
    }

    #[inline]
    pub fn get_mut(&mut self, id: FaceId) -> Option<&mut Face> {
        match &mut self.seats[seat_of(id)] {
            Some((seated, face)) if *seated == id => Some(face),
            _ => find_mut(&mut self.standing, id),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn iter(&self) -> impl Iterator<Item = (FaceId, &Face)> {
        let seated = self.seats.iter().flatten().map(|(id, face)| (id, face));
        seated
            .chain(&self.standing)
            .map(|(&id, face)| (id, &**face))
    }
}

#[inline(never)]
fn find(faces: &HashMap<FaceId, Box<Face>>, id: FaceId) -> Option<&Face> {
    faces.get(&id).map(|face| &**face)
}

#[inline(never)]
fn find_mut(faces: &mut HashMap<FaceId, Box<Face>>, id: FaceId) -> Option<&mut Face> {
    faces.get_mut(&id).map(|face| &mut **face)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faces_that_share_a_seat_are_kept_apart() {
        let first = 260;
        let second = first + SEATS as FaceId;
        let mut table = FaceTable::default();
        for id in [first, second] {
            table.insert(id, Face::accepted(id.to_string(), String::new(), false));
        }
        assert_eq!(table.iter().count(), 2);
        assert_eq!(table.remove(first).unwrap().uri, first.to_string());
        assert!(table.get(first).is_none());
        assert_eq!(table.get_mut(second).unwrap().uri, second.to_string());
        assert_eq!(table.len(), 1);
    }
}
