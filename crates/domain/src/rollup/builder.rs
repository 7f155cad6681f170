//! Builds a rollup from rows that arrive in order.

use super::histogram::{BUCKETS, Bucket};
use super::{Cell, Rollup, Row, RowIndex};

/// Takes a row's cells and buckets in any order and with repeats, then sums them.
pub(super) struct Builder {
    rollup: Rollup,
    cells: Vec<Cell>,
    /// By a hash of status and tag, where in `cells` that cell probably is. A repeat that a wrong
    /// hint lets through is summed when the row is closed.
    hints: [u32; CELL_HINTS],
    /// The open row's count for every bucket, and which of them are not zero.
    counts: Vec<u64>,
    touched: Vec<u16>,
}

const CELL_HINTS: usize = 256;

impl Builder {
    /// Both lists must be sorted and distinct.
    pub(super) fn new(groups: Vec<String>, tags: Vec<String>) -> Self {
        Self {
            rollup: Rollup { groups, tags, ..Rollup::default() },
            cells: Vec::new(),
            hints: [0; CELL_HINTS],
            counts: Vec::new(),
            touched: Vec::new(),
        }
    }

    /// Makes room for about as much as `like` holds.
    pub(super) fn reserve(&mut self, like: &Rollup) {
        self.rollup.names.reserve(like.names.len());
        self.rollup.rows.reserve(like.rows.len());
        self.rollup.cells.reserve(like.cells.len());
        self.rollup.buckets.reserve(like.buckets.len());
    }

    pub(super) fn reserve_rows(&mut self, rows: usize) {
        self.rollup.rows.reserve(rows);
        self.rollup.cells.reserve(rows + rows / 2);
    }

    #[inline]
    pub(super) fn add_cell(&mut self, cell: Cell) {
        let hint =
            &mut self.hints[(usize::from(cell.status) * 29 + cell.tag as usize) % CELL_HINTS];
        match self.cells.get_mut(*hint as usize) {
            Some(known) if known.key() == cell.key() => known.add(&cell),
            _ => {
                *hint = self.cells.len() as u32;
                self.cells.push(cell);
            }
        }
    }

    #[inline]
    pub(super) fn add_bucket(&mut self, bucket: Bucket) {
        if self.counts.is_empty() {
            self.counts = vec![0; BUCKETS];
        }
        let count = &mut self.counts[usize::from(bucket.index)];
        if *count == 0 {
            self.touched.push(bucket.index);
        }
        *count = count.saturating_add(bucket.count);
    }

    /// Adds a row of a rollup that has the same tags.
    pub(super) fn add_row(&mut self, row: Row<'_>) {
        row.cells().iter().for_each(|cell| self.add_cell(*cell));
        row.buckets().iter().for_each(|bucket| self.add_bucket(*bucket));
    }

    pub(super) fn has_open_row(&self) -> bool {
        !self.cells.is_empty()
    }

    /// Closes the open row, which must sort after every earlier one.
    pub(super) fn finish_row(&mut self, group: u32, name: &str) {
        let rollup = &mut self.rollup;
        let starts = (rollup.names.len(), rollup.cells.len(), rollup.buckets.len());
        rollup.names.push_str(name);

        if let [only] = self.cells[..] {
            rollup.cells.push(only);
        } else {
            self.cells.sort_unstable_by_key(Cell::key);
            for same in self.cells.chunk_by(|a, b| a.key() == b.key()) {
                let mut sum = same[0];
                same[1..].iter().for_each(|cell| sum.add(cell));
                rollup.cells.push(sum);
            }
        }
        self.cells.clear();

        self.touched.sort_unstable();
        for index in self.touched.drain(..) {
            let count = std::mem::take(&mut self.counts[usize::from(index)]);
            rollup.buckets.push(Bucket { index, count });
        }

        rollup.rows.push(RowIndex {
            group,
            name: starts.0..rollup.names.len(),
            cells: starts.1..rollup.cells.len(),
            buckets: starts.2..rollup.buckets.len(),
        });
    }

    pub(super) fn finish(self) -> Rollup {
        self.rollup
    }
}
