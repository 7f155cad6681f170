//! Gives each distinct text a small number.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::sort_key::prefix_of;

#[derive(Default)]
pub(crate) struct Interner {
    text: String,
    /// Where each name starts and ends in `text`.
    spans: Vec<(usize, usize)>,
    /// Each number with its name's hash, so that growing the table reads no name again.
    ids: HashTable<(u32, u32)>,
    hasher: RandomState,
    latest: u32,
}

impl Interner {
    /// Numbers count up from 0, in the order in which the names first came.
    #[inline(always)]
    pub(crate) fn intern(&mut self, name: &str) -> u32 {
        // Most columns repeat one value, which is cheaper to compare than to hash.
        let latest = self.spans.get(self.latest as usize);
        let is_repeat = latest.is_some_and(|(start, end)| {
            is_same(&self.text.as_bytes()[*start..*end], name.as_bytes())
        });
        if !is_repeat {
            self.latest = self.look_up(name);
        }
        self.latest
    }

    fn look_up(&mut self, name: &str) -> u32 {
        let Self { text, spans, ids, hasher, .. } = self;
        // The table goes by both ends of a hash.
        let widened = |hash: u32| u64::from(hash) * 0x1_0000_0001;
        let name_of = |id: u32| &text.as_bytes()[spans[id as usize].0..spans[id as usize].1];
        let hash = hasher.hash_one(name.as_bytes()) as u32;
        let is_it =
            |(id, known): &(u32, u32)| *known == hash && is_same(name_of(*id), name.as_bytes());
        if let Some((id, _)) = ids.find(widened(hash), is_it) {
            return *id;
        }
        let id = spans.len() as u32;
        ids.insert_unique(widened(hash), (id, hash), |(_, hash)| widened(*hash));
        spans.push((text.len(), text.len() + name.len()));
        text.push_str(name);
        id
    }

    pub(crate) fn len(&self) -> usize {
        self.spans.len()
    }

    pub(crate) fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.spans.iter().map(|(start, end)| &self.text[*start..*end])
    }

    pub(crate) fn sorted(&self) -> Sorted<'_> {
        // One integer, with the start of the name above its number, sorts fastest.
        let key =
            |(name, id): (&str, u32)| prefix_of(name) >> u32::BITS << u32::BITS | u128::from(id);
        let mut keys: Vec<u128> = self.names().zip(0..).map(key).collect();
        keys.sort_unstable();
        let name_of = |key: &u128| {
            let (start, end) = self.spans[*key as u32 as usize];
            &self.text[start..end]
        };
        for tied in keys.chunk_by_mut(|a, b| a >> u32::BITS == b >> u32::BITS) {
            tied.sort_unstable_by_key(name_of);
        }
        let mut ranks = vec![0; keys.len()];
        keys.iter().zip(0..).for_each(|(key, rank)| ranks[*key as u32 as usize] = rank);
        Sorted { names: keys.iter().map(name_of).collect(), ranks }
    }
}

/// `==`, without a call to the C library for the short names that most are.
#[inline(always)]
fn is_same(a: &[u8], b: &[u8]) -> bool {
    fn ends_match<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        a.first_chunk::<N>() == b.first_chunk() && a.last_chunk::<N>() == b.last_chunk()
    }
    match a.len() {
        length if length != b.len() => false,
        0 => true,
        2..4 => ends_match::<2>(a, b),
        4..8 => ends_match::<4>(a, b),
        8..=16 => ends_match::<8>(a, b),
        _ => a == b,
    }
}

/// An interner's names in order, so that sorting by rank sorts by name.
pub(crate) struct Sorted<'a> {
    pub(crate) names: Vec<&'a str>,
    /// By a name's number, its index in `names`.
    pub(crate) ranks: Vec<u32>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_numbers_and_sorts_as_a_plain_list_does() {
        let (mut random, mut interner) = (fastrand::Rng::with_seed(1), Interner::default());
        let (mut plain, mut name) = (Vec::<String>::new(), vec![]);
        for _ in 0..5_000 {
            // Each name differs from the one before in one place at most.
            match (random.u8(..4), name.len()) {
                (0, _) | (_, 0) => name = vec!['a'; random.usize(..20)],
                (_, length) => name[random.usize(..length)] = ['\0', 'a', 'é'][random.usize(..3)],
            }
            let name = String::from_iter(&name);
            let id = plain.iter().position(|known| *known == name).unwrap_or(plain.len());
            assert_eq!(interner.intern(&name) as usize, id, "{name:?}");
            plain.extend((id == plain.len()).then_some(name));
        }
        let Sorted { names, ranks } = interner.sorted();
        assert!(names.is_sorted());
        assert_eq!(Vec::from_iter(ranks.iter().map(|rank| names[*rank as usize])), plain);
    }
}
