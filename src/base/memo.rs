//! A cache that runs the async work for each key once, however many callers ask.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::OnceCell;

pub struct Memo<K, V>(Mutex<BTreeMap<K, Arc<OnceCell<V>>>>);

impl<K: Ord + Clone, V: Clone> Memo<K, V> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    fn cells(&self) -> MutexGuard<'_, BTreeMap<K, Arc<OnceCell<V>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `work` is polled only for the first caller with this key; later ones wait for its value.
    pub async fn get(&self, key: K, work: impl Future<Output = V>) -> V {
        let cell = self.cells().entry(key).or_default().clone();
        cell.get_or_init(|| work).await.clone()
    }

    pub fn finished(&self) -> BTreeMap<K, V> {
        self.cells()
            .iter()
            .filter_map(|(key, cell)| Some((key.clone(), cell.get()?.clone())))
            .collect()
    }
}
