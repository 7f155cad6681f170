//! Compares most names as integers, which is several times faster than comparing their text.

use std::cmp::Ordering;

const PREFIX_BYTES: usize = 16;

/// The first bytes of `name`, with the first one highest, and zeros after its end.
#[inline]
pub(crate) fn prefix_of(name: &str) -> u128 {
    let bytes = name.as_bytes().first_chunk().copied().unwrap_or_else(|| {
        let mut bytes = [0; PREFIX_BYTES];
        bytes[..name.len()].copy_from_slice(name.as_bytes());
        bytes
    });
    u128::from_be_bytes(bytes)
}

/// Orders as the pair of group and name does, except that long names may tie.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SortKey {
    pub(crate) group: u32,
    prefix: (u64, u64),
    /// The name's length, or one more than the prefix holds.
    length: u8,
}

impl SortKey {
    #[inline]
    pub(crate) fn new(group: u32, name: &str) -> Self {
        let prefix = prefix_of(name);
        let length = name.len().min(PREFIX_BYTES + 1) as u8;
        Self { group, prefix: ((prefix >> 64) as u64, prefix as u64), length }
    }

    /// Orders two keys, and orders their names only to break a tie between long ones.
    #[inline]
    pub(crate) fn compare(self, other: Self, names: impl FnOnce() -> Ordering) -> Ordering {
        match self.cmp(&other) {
            Ordering::Equal if usize::from(self.length) > PREFIX_BYTES => names(),
            ordering => ordering,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_order_as_names_do() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut name = || {
            let tail: String =
                (0..random.usize(..4)).map(|_| ['\0', 'a', 'é'][random.usize(..3)]).collect();
            "a".repeat([0, 7, 14][random.usize(..3)]) + &tail
        };
        for _ in 0..20_000 {
            let (a, b) = (name(), name());
            let (key, other) = (SortKey::new(0, &a), SortKey::new(0, &b));
            assert_eq!(key.compare(other, || a.cmp(&b)), a.cmp(&b), "{a:?} {b:?}");
        }
    }
}
