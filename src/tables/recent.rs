//! A bounded map for state that is cheap to lose.

use hashbrown::HashMap;

/// A bounded map in two generations: when the young one is full, the old one is dropped. What is in
/// use moves up.
#[derive(Debug)]
pub struct Recent<K, V> {
    young: HashMap<K, V>,
    old: HashMap<K, V>,
    generation: usize,
}

impl<K: std::hash::Hash + Eq, V: Default> Recent<K, V> {
    /// A map of at most about so many entries.
    pub fn new(capacity: usize) -> Self {
        Self {
            young: HashMap::new(),
            old: HashMap::new(),
            generation: capacity.div_ceil(2),
        }
    }

    /// The value of a key, if it has not been dropped.
    pub fn get(&self, key: &K) -> Option<&V> {
        self.young.get(key).or_else(|| self.old.get(key))
    }

    /// The value of a key, made if need be, which now counts as in use.
    pub fn entry(&mut self, key: K) -> &mut V {
        if self.young.len() >= self.generation && !self.young.contains_key(&key) {
            std::mem::swap(&mut self.young, &mut self.old);
            self.young.clear();
        }
        self.young
            .entry(key)
            .or_insert_with_key(|key| self.old.remove(key).unwrap_or_default())
    }

    /// Whether it has no entry.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.young.len() + self.old.len()
    }
}
