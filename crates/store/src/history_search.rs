//! Searches the request history, newest chunk first, with a few chunks in memory at a time.

use std::cmp::Reverse;
use std::ops::Range;
use std::time::Duration;

use domain::Timestamp;
use domain::request::history::{BadChunk, Chunk, Head, Place, Search, Share};
use futures_util::future::try_join_all;

use crate::lane::on_shared_lane;
use crate::{ChunkLog, History, Result, Store};

const CHUNKS_AT_ONCE: usize = 8;
const MILLISECOND: Duration = Duration::from_millis(1);

/// Takes a search's matches, off the async threads and in no exact order.
pub trait HistoryVisitor: Send + 'static {
    /// Whether a request at this place, or at one before it, could still be of use.
    fn wants_up_to(&self, place: Place) -> bool;

    /// `matches` are rows of `chunk`, the last one first, each with its place.
    fn visit(&mut self, chunk: &Chunk<'_>, matches: Vec<(usize, Place)>);
}

/// What a search was able to look at.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Coverage {
    earliest_kept: Option<Timestamp>,
    dropped_until: Option<Timestamp>,
    /// Chunks that were passed over, because they are damaged or of a newer format.
    pub bad_chunks: usize,
    pub last_error: Option<BadChunk>,
}

impl Coverage {
    /// From when on no matching request has been dropped; `None` if the history is empty.
    pub fn from(&self) -> Option<Timestamp> {
        let after_dropped = self.dropped_until.map(|time| time + MILLISECOND);
        self.earliest_kept.and(self.earliest_kept.max(after_dropped))
    }

    fn note_dropped(&mut self, until: Option<Timestamp>) {
        self.dropped_until = self.dropped_until.max(until);
    }

    fn note_bad(&mut self, error: BadChunk) {
        self.bad_chunks += 1;
        self.last_error = Some(error);
    }
}

/// A stretch of a log that may have matches.
#[derive(Clone)]
struct Candidate {
    log: ChunkLog,
    numbers: Range<u64>,
    latest: Timestamp,
}

impl Candidate {
    fn place(&self, time: Timestamp, number: u64) -> Place {
        Place { time, share: self.log.share, shard: self.log.shard, number }
    }

    fn last_place(&self) -> Place {
        self.place(self.latest, self.numbers.end - 1)
    }
}

/// Shows `visitor` every match that was stored when the search began, once, until it wants no more.
pub async fn search_history<V: HistoryVisitor>(
    store: &Store,
    search: &Search,
    mut visitor: V,
) -> Result<(V, Coverage)> {
    let (mut candidates, mut coverage) = (Vec::new(), Coverage::default());
    let Some(history) = store.history() else { return Ok((visitor, coverage)) };
    for shard in 0..store.shards().await? {
        for share in Share::ALL {
            let log = ChunkLog { shard, share };
            add_candidates(history, log, search, &mut candidates, &mut coverage).await?;
        }
    }
    candidates.sort_unstable_by_key(|candidate| Reverse(candidate.last_place()));

    for group in candidates.chunks(CHUNKS_AT_ONCE) {
        let wanted = group.iter().filter(|candidate| visitor.wants_up_to(candidate.last_place()));
        let wanted: Vec<Candidate> = wanted.cloned().collect();
        if wanted.is_empty() {
            break;
        }
        let mut reads = Vec::new();
        for candidate in &wanted {
            reads.push(history.read_chunk(candidate.log, candidate.numbers.start));
        }
        let (chunks, search) = (try_join_all(reads).await?, search.clone());
        let work = on_shared_lane(move || {
            for (candidate, chunk) in wanted.iter().zip(chunks) {
                let Some((end, bytes)) = chunk else {
                    coverage.note_dropped(Some(candidate.latest));
                    continue;
                };
                if visitor.wants_up_to(candidate.last_place()) {
                    visit_chunk(candidate, end, &bytes, &search, &mut visitor, &mut coverage);
                }
            }
            (visitor, coverage)
        });
        (visitor, coverage) = work.await?;
    }
    Ok((visitor, coverage))
}

async fn add_candidates(
    history: &dyn History,
    log: ChunkLog,
    search: &Search,
    candidates: &mut Vec<Candidate>,
    coverage: &mut Coverage,
) -> Result<()> {
    let (is_needed, mut next) = (search.needs(log.share), Some(0));
    while let Some(after) = next {
        let list = history.list_chunks(log, after).await?;
        // Of a share with no matches, the first chunks are enough to tell when recording began.
        next = list.next().filter(|_| is_needed);
        coverage.note_dropped(list.dropped_until.filter(|_| is_needed));
        for chunk in &list.chunks {
            let head = match Head::read(&chunk.head) {
                Ok(head) => head,
                Err(_) if !is_needed => continue,
                Err(error) => {
                    coverage.note_bad(error);
                    continue;
                }
            };
            let earliest = coverage.earliest_kept.map_or(head.earliest, |it| it.min(head.earliest));
            coverage.earliest_kept = Some(earliest);
            if search.may_match(&head) {
                // A merge since the previous list may have put its last chunks into this one.
                let start = chunk.end.saturating_sub(head.requests as u64).max(after);
                candidates.push(Candidate { log, numbers: start..chunk.end, latest: head.latest });
            }
        }
    }
    Ok(())
}

/// `bytes` is the candidate's chunk, a larger one that it was merged into since, or a later one.
fn visit_chunk(
    candidate: &Candidate,
    end: u64,
    bytes: &[u8],
    search: &Search,
    visitor: &mut impl HistoryVisitor,
    coverage: &mut Coverage,
) {
    let mut buffer = Vec::new();
    let chunk = match Chunk::read(bytes, &mut buffer) {
        Ok(chunk) => chunk,
        Err(error) => return coverage.note_bad(error),
    };
    let (start, numbers) = (end.saturating_sub(chunk.requests() as u64), &candidate.numbers);
    if start > numbers.start || end < numbers.end {
        return coverage.note_dropped(Some(candidate.latest));
    }
    let rows = (numbers.start - start) as usize..(numbers.end - start) as usize;
    // Later rows are mostly newer, so a page fills first and then turns the rest away unread.
    let rows = search.matching_rows(&chunk, rows).into_iter().rev();
    let placed = |row| (row, candidate.place(chunk.time(row), start + row as u64));
    visitor.visit(&chunk, rows.map(placed).collect());
}
