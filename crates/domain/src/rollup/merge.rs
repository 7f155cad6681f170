//! Sums rollups.

use std::collections::BTreeMap;

use super::builder::Builder;
use super::sketch::Sketches;
use super::{Cell, Rollup, Row, Size, Stat};
use crate::sort_key::SortKey;

/// One cell, with every name spelled out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Series<'a> {
    pub group: &'a str,
    pub name: &'a str,
    pub status: u16,
    pub tag: &'a str,
    pub stat: Stat,
}

/// The sorted, distinct names of a group or tag list.
pub(super) struct Dictionary<'a>(Vec<&'a str>);

impl<'a> Dictionary<'a> {
    pub(super) fn new(names: impl Iterator<Item = &'a str>) -> Self {
        let mut names: Vec<_> = names.collect();
        names.sort_unstable();
        names.dedup();
        Self(names)
    }

    pub(super) fn index(&self, name: &str) -> u32 {
        self.0.partition_point(|known| *known < name) as u32
    }

    pub(super) fn indexes(&self, names: &[&str]) -> Vec<u32> {
        names.iter().map(|name| self.index(name)).collect()
    }

    pub(super) fn to_list(&self) -> Vec<String> {
        self.0.iter().map(|name| (*name).to_owned()).collect()
    }
}

/// A rollup to merge, with the names that its groups, rows and tags get in the result.
pub(super) struct Source<'a> {
    pub(super) rollup: &'a Rollup,
    pub(super) groups: Vec<&'a str>,
    pub(super) names: Vec<&'a str>,
    pub(super) tags: Vec<&'a str>,
}

impl<'a> Source<'a> {
    pub(super) fn unchanged(rollup: &'a Rollup) -> Self {
        Self {
            rollup,
            groups: rollup.groups.iter().map(String::as_str).collect(),
            names: rollup.rows().map(Row::name).collect(),
            tags: rollup.tags.iter().map(String::as_str).collect(),
        }
    }
}

/// Sums the rows only, not the sketches or the sections.
pub(super) fn merge_sources(sources: &[Source<'_>]) -> Rollup {
    let groups = Dictionary::new(sources.iter().flat_map(|source| source.groups.iter().copied()));
    let tags = Dictionary::new(sources.iter().flat_map(|source| source.tags.iter().copied()));
    let new_tags: Vec<Vec<u32>> = sources.iter().map(|source| tags.indexes(&source.tags)).collect();

    let mut places = Vec::with_capacity(sources.iter().map(|source| source.names.len()).sum());
    for (source, number) in sources.iter().zip(0..) {
        let new_groups = groups.indexes(&source.groups);
        for ((index, name), row) in source.rollup.rows.iter().zip(&source.names).zip(0..) {
            let key = SortKey::new(new_groups[index.group as usize], name);
            places.push(Place { key, source: number, row });
        }
    }
    let name = |place: &Place| sources[place.source as usize].names[place.row as usize];
    let order = |a: &Place, b: &Place| a.key.compare(b.key, || name(a).cmp(name(b)));
    // The stable sort finds each source's sorted run and only merges them.
    places.sort_by(order);

    let mut builder = Builder::new(groups.to_list(), tags.to_list());
    if let Some(largest) = sources.iter().max_by_key(|source| source.rollup.cells.len()) {
        builder.reserve(largest.rollup);
    }
    for same in places.chunk_by(|a, b| order(a, b).is_eq()) {
        for place in same {
            let (rollup, new_tags) =
                (sources[place.source as usize].rollup, &new_tags[place.source as usize]);
            let row = Row { rollup, index: &rollup.rows[place.row as usize] };
            for cell in row.cells() {
                builder.add_cell(Cell { tag: new_tags[cell.tag as usize], ..*cell });
            }
            row.buckets().iter().for_each(|bucket| builder.add_bucket(*bucket));
        }
        builder.finish_row(same[0].key.group, name(&same[0]));
    }
    builder.finish()
}

/// A row of one of the sources.
struct Place {
    key: SortKey,
    source: u32,
    row: u32,
}

impl Rollup {
    /// The sum of `rollups`, whatever their order or grouping.
    pub fn merge<'a>(rollups: impl IntoIterator<Item = &'a Self>) -> Self {
        let sources: Vec<_> = rollups.into_iter().map(Source::unchanged).collect();
        let rollups = || sources.iter().map(|source| source.rollup);
        let mut sections: BTreeMap<&String, Vec<&Self>> = BTreeMap::new();
        for (name, section) in rollups().flat_map(|rollup| &rollup.sections) {
            sections.entry(name).or_default().push(section);
        }
        let merged = |(name, parts): (&String, Vec<&Self>)| {
            let sources: Vec<_> = parts.into_iter().map(Source::unchanged).collect();
            (name.clone(), merge_sources(&sources))
        };
        Self {
            sketches: Sketches::sum(rollups().flat_map(Self::sketches)),
            sections: sections.into_iter().map(merged).collect(),
            lost_segments: rollups().map(Self::lost_segments).fold(0, u64::saturating_add),
            ..merge_sources(&sources)
        }
    }

    /// A rollup of counts that come with no histogram.
    pub fn from_series(mut series: Vec<Series<'_>>) -> Self {
        let groups = Dictionary::new(series.iter().map(|series| series.group));
        let tags = Dictionary::new(series.iter().map(|series| series.tag));
        series.sort_unstable_by_key(|series| (series.group, series.name));
        let mut builder = Builder::new(groups.to_list(), tags.to_list());
        for row in series.chunk_by(|a, b| (a.group, a.name) == (b.group, b.name)) {
            for Series { status, tag, stat, .. } in row {
                let (tag, size) = (tags.index(tag), Size::default());
                builder.add_cell(Cell { status: *status, tag, stat: *stat, size });
            }
            builder.finish_row(groups.index(row[0].group), row[0].name);
        }
        builder.finish()
    }
}
