//! The list of signatures, and the one pass that finds them all in a request.

use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use serde::Deserialize;
use serde::de::IntoDeserializer;

use super::entry::{Entry, Pattern, depth};
use super::target::find;
use super::{InvalidEntry, Kind, Target};

const BUILT_IN: &str = include_str!("signatures.txt");
/// A path that repeats a signature without end must not cost without end.
const MAX_HITS: usize = 32;

/// Signatures of the user's own.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Addition {
    pub kind: Kind,
    pub paths: Vec<String>,
    /// Which product the paths belong to, for the kinds `software` and `part`.
    #[serde(default)]
    pub product: Option<String>,
    #[serde(default)]
    pub reason: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidSignatures {
    #[error(transparent)]
    Entry(#[from] InvalidEntry),
    #[error("{0:?} is not a built-in group, product or entry, spelt as in signatures.txt")]
    NothingToRemove(String),
}

pub struct Signatures {
    entries: Vec<Entry>,
    /// Built at the first request, since most services read the config and never see one.
    heads: OnceLock<AhoCorasick>,
}

/// A signature that was found in a request.
#[derive(Clone, Copy)]
pub(super) struct Hit<'a> {
    pub(super) entry: &'a Entry,
    pub(super) start: usize,
    /// The number of directories above it.
    pub(super) depth: usize,
}

impl fmt::Debug for Signatures {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} signatures", self.entries.len())
    }
}

impl Signatures {
    pub fn built_in() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Signatures>> =
            LazyLock::new(|| Arc::new(Signatures::of(read_built_in())));
        SHARED.clone()
    }

    /// The built-in ones, less the groups, products and entries in `remove`, and with `add`.
    pub fn edited(add: &[Addition], remove: &[String]) -> Result<Arc<Self>, InvalidSignatures> {
        let built_in = Self::built_in();
        if add.is_empty() && remove.is_empty() {
            return Ok(built_in);
        }
        let is_named = |entry: &Entry, name: &String| {
            !name.is_empty() && [&entry.written, &entry.group, &entry.product].contains(&name)
        };
        let mut entries = built_in.entries.clone();
        for name in remove {
            if !built_in.entries.iter().any(|entry| is_named(entry, name)) {
                return Err(InvalidSignatures::NothingToRemove(crate::text::excerpt(name)));
            }
            entries.retain(|entry| !is_named(entry, name));
        }
        for addition in add {
            for written in &addition.paths {
                entries.push(addition.entry(written)?);
            }
        }
        Ok(Arc::new(Self::of(entries)))
    }

    fn of(entries: Vec<Entry>) -> Self {
        Self { entries, heads: OnceLock::new() }
    }

    pub fn knows_product(&self, name: &str) -> bool {
        !name.is_empty() && self.entries.iter().any(|entry| entry.product == name)
    }

    /// The products that show on every page of a site that runs them.
    pub fn site_builders(&self) -> Vec<&str> {
        let parts = self.entries.iter().filter(|entry| entry.kind == Kind::Part);
        let mut products: Vec<&str> = parts.map(|entry| entry.product.as_str()).collect();
        products.sort_unstable();
        products.dedup();
        products
    }

    /// The signatures in `target` that no `ordinary` entry excuses, longest first.
    pub(super) fn find(&self, target: &Target) -> Vec<Hit<'_>> {
        let heads = self.heads.get_or_init(|| {
            AhoCorasick::builder()
                // A DFA would search a little faster, but take longer to build than a small log to read.
                .kind(Some(AhoCorasickKind::ContiguousNFA))
                .dense_depth(3)
                .build(self.entries.iter().map(|entry| &entry.pattern.head))
                .expect("the config's size keeps the automaton far below its limits")
        });
        let path = target.path();
        let mut hits: Vec<Hit<'_>> = Vec::new();
        for found in heads.find_overlapping_iter(target.text()) {
            let (entry, start) = (&self.entries[found.pattern().as_usize()], found.start());
            let is_in_place = start <= path.len() || entry.kind == Kind::Injection;
            let is_new = || !hits.iter().any(|hit| std::ptr::eq(hit.entry, entry));
            if is_in_place && is_new() && entry.pattern.matches(target, found.range()) {
                hits.push(Hit { entry, start, depth: depth(path, start) });
            }
            if hits.len() == MAX_HITS {
                break;
            }
        }
        let ordinary = hits.iter().filter(|hit| hit.entry.kind == Kind::Ordinary);
        if let Some(from) = ordinary.map(|hit| hit.start).min() {
            // `/raw/../.env` leaves the directory that would excuse it.
            let leaves = find(path, b"/../").is_some();
            hits.retain(|hit| hit.entry.kind != Kind::Ordinary && (leaves || hit.start < from));
        }
        hits.sort_by_key(|hit| std::cmp::Reverse(hit.entry.pattern.len()));
        hits
    }
}

impl Addition {
    fn entry(&self, written: &str) -> Result<Entry, InvalidEntry> {
        let is_product = matches!(self.kind, Kind::Software | Kind::Part);
        let product = self.product.as_deref().unwrap_or(written);
        Ok(Entry {
            pattern: Pattern::parse(written)?,
            written: written.to_owned(),
            kind: self.kind,
            group: String::new(),
            reason: self.reason.as_deref().unwrap_or("it is listed in the config").to_owned(),
            product: if is_product { product.to_owned() } else { String::new() },
        })
    }
}

fn read_built_in() -> Vec<Entry> {
    const TESTED: &str = "signatures.txt is read by every test of this module";
    let mut entries = Vec::new();
    let (mut group, mut kind, mut reason) = ("", Kind::Ordinary, "");
    for line in BUILT_IN.lines().filter(|line| !line.starts_with('#')) {
        if let Some((name, kind_name)) = line.strip_prefix('[').and_then(|it| it.split_once("] ")) {
            let parsed: Result<_, serde::de::value::Error> =
                Kind::deserialize(kind_name.into_deserializer());
            (group, kind) = (name, parsed.expect(TESTED));
            continue;
        }
        if let Some(why) = line.strip_prefix("why: ") {
            reason = why;
            continue;
        }
        let (product, line) = match kind {
            Kind::Software | Kind::Part if !line.is_empty() => line.split_once(": ").expect(TESTED),
            _ => ("", line),
        };
        entries.extend(line.split_whitespace().map(|written| Entry {
            pattern: Pattern::parse(written).expect(TESTED),
            written: written.to_owned(),
            kind,
            group: group.to_owned(),
            reason: reason.to_owned(),
            product: product.to_owned(),
        }));
    }
    entries
}
