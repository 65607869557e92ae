//! Grouping values by keys that are alike.

/// Groups the values whose keys are alike, in their original order. A group keeps its first key.
pub fn grouped<K, V>(
    pairs: impl IntoIterator<Item = (K, V)>,
    is_alike: impl Fn(&K, &K) -> bool,
) -> Vec<(K, Vec<V>)> {
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        match groups.iter_mut().find(|(first, _)| is_alike(first, &key)) {
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}
