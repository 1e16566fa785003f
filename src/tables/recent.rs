//! A bounded map for state that is cheap to lose.

use hashbrown::HashMap;

/// Two generations: when the young one is full, the old one is dropped. What is in use moves up.
#[derive(Debug)]
pub struct Recent<K, V> {
    young: HashMap<K, V>,
    old: HashMap<K, V>,
    generation: usize,
}

impl<K: std::hash::Hash + Eq, V: Default> Recent<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self {
            young: HashMap::new(),
            old: HashMap::new(),
            generation: capacity.div_ceil(2),
        }
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.young.get(key).or_else(|| self.old.get(key))
    }

    pub fn entry(&mut self, key: K) -> &mut V {
        if self.young.len() >= self.generation && !self.young.contains_key(&key) {
            std::mem::swap(&mut self.young, &mut self.old);
            self.young.clear();
        }
        self.young
            .entry(key)
            .or_insert_with_key(|key| self.old.remove(key).unwrap_or_default())
    }

    pub fn len(&self) -> usize {
        self.young.len() + self.old.len()
    }
}
