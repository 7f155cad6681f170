//! Bounds on how many names one slot holds. What does not fit is counted under `(other)`.

use std::cmp::{Ordering, Reverse};

use super::builder::Builder;
use super::merge::{Source, merge_sources};
use super::{OTHER, Rollup, RollupRules, Row};
use crate::slot::Table;

const MAX_METHODS: usize = 32;
const STANDARD_METHODS: [&str; 9] =
    ["GET", "HEAD", "POST", "PUT", "DELETE", "PATCH", "OPTIONS", "CONNECT", "TRACE"];
/// Strangers can make up any number of hosts under an allowed suffix, so those are bounded too,
/// at this many times the cap.
const SUFFIX_ALLOWANCE: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Caps {
    pub hosts: usize,
    /// Pairs of host and path. Pattern labels do not count.
    pub paths: usize,
    pub clients: usize,
}

impl Default for Caps {
    fn default() -> Self {
        Self { hosts: 1_000, paths: 10_000, clients: 10_000 }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    /// Always kept, and not counted against the cap.
    Exempt,
    /// Kept ahead of every ordinary name.
    Favoured,
    Ordinary,
}

/// Renames all but the `cap` busiest of `names`. Returns whether it renamed any.
fn fold_quietest(
    names: &mut [&str],
    cap: usize,
    counts: impl FnOnce() -> Vec<u64>,
    standing: impl Fn(&str) -> Standing,
) -> bool {
    if names.len() <= cap {
        return false;
    }
    let mut ranked: Vec<_> = names
        .iter()
        .zip(counts())
        .enumerate()
        .filter(|(_, (name, _))| **name != OTHER)
        .map(|(index, (name, count))| (standing(name), Reverse(count), index))
        .filter(|(standing, ..)| *standing != Standing::Exempt)
        .collect();
    let favoured = ranked.iter().filter(|(standing, ..)| *standing == Standing::Favoured).count();
    let kept = favoured.clamp(cap, cap.saturating_mul(SUFFIX_ALLOWANCE));
    if ranked.len() <= kept {
        return false;
    }
    ranked.select_nth_unstable(kept);
    ranked[kept..].iter().for_each(|(.., index)| names[*index] = OTHER);
    true
}

impl Rollup {
    /// Keeps the busiest names and counts the rest under `(other)`. Sums do not change.
    pub fn capped(self, table: Table, rules: &RollupRules) -> Self {
        if table == Table::Mirrored {
            return self;
        }
        let rollup = self.with_capped_lists(table, rules).unwrap_or(self);
        rollup.with_capped_rows(table, rules).unwrap_or(rollup)
    }

    fn with_capped_lists(&self, table: Table, rules: &RollupRules) -> Option<Self> {
        let host = |host: &str| match &rules.allowed_hosts {
            allowed if allowed.names(host) => Standing::Exempt,
            allowed if allowed.contains(host) => Standing::Favoured,
            _ => Standing::Ordinary,
        };
        let method = |method: &str| {
            if STANDARD_METHODS.contains(&method) { Standing::Exempt } else { Standing::Ordinary }
        };
        let max_hosts = rules.caps.hosts;
        if self.groups.len().max(self.tags.len()) <= max_hosts.min(MAX_METHODS) {
            return None;
        }
        let mut source = Source::unchanged(self);
        let changed = if table == Table::Clients {
            fold_quietest(&mut source.tags, max_hosts, || self.tag_counts(), host)
        } else {
            fold_quietest(&mut source.groups, max_hosts, || self.group_counts(), host)
                | fold_quietest(&mut source.tags, MAX_METHODS, || self.tag_counts(), method)
        };
        changed.then(|| merge_sources(&[source]))
    }

    fn with_capped_rows(&self, table: Table, rules: &RollupRules) -> Option<Self> {
        let cap = match table {
            Table::Paths => rules.caps.paths,
            Table::Clients => rules.caps.clients,
            Table::Totals | Table::Mirrored => return None,
        };
        if self.rows.len() <= cap {
            return None;
        }
        let standing = |name: &str| {
            if rules.patterns.is_label(name) { Standing::Exempt } else { Standing::Ordinary }
        };
        let mut names: Vec<_> = self.rows().map(Row::name).collect();
        let counts = || self.rows().map(Row::count).collect();
        fold_quietest(&mut names, cap, counts, standing).then(|| self.with_others_summed(&names))
    }

    /// Sums each group's rows whose entry in `names` is `(other)`. The rest are in order already.
    fn with_others_summed(&self, names: &[&str]) -> Self {
        let mut builder = Builder::new(self.groups.clone(), self.tags.clone());
        let mut names = names;
        for indexes in self.rows.chunk_by(|a, b| a.group == b.group) {
            let (group, own_names) = (indexes[0].group, names);
            names = &names[indexes.len()..];
            let rows = indexes.iter().map(|index| Row { rollup: self, index }).zip(own_names);
            for place in [Ordering::Less, Ordering::Equal, Ordering::Greater] {
                for (row, name) in rows.clone().filter(|(_, name)| (**name).cmp(OTHER) == place) {
                    builder.add_row(row);
                    if place.is_ne() {
                        builder.finish_row(group, name);
                    }
                }
                if builder.has_open_row() {
                    builder.finish_row(group, OTHER);
                }
            }
        }
        builder.finish()
    }

    fn group_counts(&self) -> Vec<u64> {
        let mut counts = vec![0_u64; self.groups.len()];
        for row in self.rows() {
            let count = &mut counts[row.index.group as usize];
            *count = count.saturating_add(row.count());
        }
        counts
    }

    fn tag_counts(&self) -> Vec<u64> {
        let mut counts = vec![0_u64; self.tags.len()];
        for cell in &self.cells {
            let count = &mut counts[cell.tag as usize];
            *count = count.saturating_add(cell.stat.count);
        }
        counts
    }
}
