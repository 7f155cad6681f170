//! Sums the stored counts of several segments.
//!
//! Decoded, a segment takes about ten times its size. So several are summed while they are read,
//! row by row, and only the sum is ever held.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::builder::Builder;
use super::merge::Dictionary;
use super::reader::Reader;
use super::{Cell, Rollup, RowIndex};
use crate::sort_key::SortKey;

/// `None` if any of them is damaged.
pub(super) fn sum(mut readers: Vec<Reader<'_>>) -> Option<Rollup> {
    match readers.len() {
        0 => Some(Rollup::default()),
        1 => read_all(readers.pop()?),
        _ => sum_several(readers),
    }
}

fn read_all(mut reader: Reader<'_>) -> Option<Rollup> {
    let owned = |names: &[&str]| names.iter().map(|name| (*name).to_owned()).collect();
    let mut rollup =
        Rollup { groups: owned(&reader.groups), tags: owned(&reader.tags), ..Rollup::default() };
    // A guess, which spares most of the copying that growth would cost.
    rollup.cells.reserve(reader.bytes_left() / 8);
    while reader.next_row()? {
        let starts = (rollup.names.len(), rollup.cells.len(), rollup.buckets.len());
        rollup.names.push_str(&reader.name);
        reader.take_cells(|cell| rollup.cells.push(cell))?;
        reader.take_buckets(|bucket| rollup.buckets.push(bucket))?;
        rollup.rows.push(RowIndex {
            group: reader.group,
            name: starts.0..rollup.names.len(),
            cells: starts.1..rollup.cells.len(),
            buckets: starts.2..rollup.buckets.len(),
        });
    }
    Some(rollup)
}

fn sum_several(readers: Vec<Reader<'_>>) -> Option<Rollup> {
    let groups = Dictionary::new(readers.iter().flat_map(|reader| reader.groups.iter().copied()));
    let tags = Dictionary::new(readers.iter().flat_map(|reader| reader.tags.iter().copied()));
    let mut waiting = BinaryHeap::with_capacity(readers.len());
    for reader in readers {
        let mut cursor = Box::new(Cursor {
            key: SortKey::new(0, ""),
            new_groups: groups.indexes(&reader.groups),
            new_tags: tags.indexes(&reader.tags),
            reader,
        });
        if cursor.next_row()? {
            waiting.push(cursor);
        }
    }

    let mut builder = Builder::new(groups.to_list(), tags.to_list());
    let mut name = String::new();
    while let Some(first) = waiting.peek() {
        let key = first.key;
        name.clone_from(&first.reader.name);
        while let Some(mut cursor) = waiting.peek_mut() {
            match cursor.key.compare(key, || cursor.reader.name.cmp(&name)) {
                Ordering::Less => return None,
                Ordering::Equal => cursor.add_row_to(&mut builder)?,
                Ordering::Greater => break,
            }
            if !cursor.next_row()? {
                PeekMut::pop(cursor);
            }
        }
        builder.finish_row(key.group, &name);
    }
    Some(builder.finish())
}

/// A segment whose present row has yet to be added. The earliest row is the greatest.
struct Cursor<'a> {
    key: SortKey,
    reader: Reader<'a>,
    /// The index that each of the segment's groups and tags has in the sum.
    new_groups: Vec<u32>,
    new_tags: Vec<u32>,
}

impl Cursor<'_> {
    fn next_row(&mut self) -> Option<bool> {
        let has_row = self.reader.next_row()?;
        if has_row {
            self.key = SortKey::new(self.new_groups[self.reader.group as usize], &self.reader.name);
        }
        Some(has_row)
    }

    fn add_row_to(&mut self, builder: &mut Builder) -> Option<()> {
        let renumbered = |cell: Cell| Cell { tag: self.new_tags[cell.tag as usize], ..cell };
        self.reader.take_cells(|cell| builder.add_cell(renumbered(cell)))?;
        self.reader.take_buckets(|bucket| builder.add_bucket(bucket))
    }
}

impl Ord for Cursor<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.key.compare(self.key, || other.reader.name.cmp(&self.reader.name))
    }
}

impl PartialOrd for Cursor<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cursor<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cursor<'_> {}
