//! Imports one file: chunks are folded on all cores and committed in order. Each commit moves the
//! file's ledger with it, so an import that is cut short anywhere goes on from there.

use std::fs::File;
use std::io::{self, Seek};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aggregator::{Batch, Mode, Settings};
use anyhow::Context as _;
use domain::delivery::DeliveryId;
use formats::lines::{Chunks, Entry, Parser, Survey};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ingest::ledger::{Account, Counted, Digest, Extent, Mark, OPENING_LINES, OpenLine};
use runtime::Stop;
use store::{Commit, CommitOutcome, Store, StoreError};
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, block_in_place, spawn_blocking};

use super::pieces::{Cutter, Standing};
use super::summary::{Summary, warn_of_no_host};
use crate::input;

/// Bigger chunks leave fewer segments to merge, but keep the store busy for longer.
pub const CHUNK_BYTES: usize = 4 << 20;
/// So that a small file also gets a second core.
const FIRST_CHUNK_BYTES: usize = 1 << 20;
const MAX_CHUNKS_AHEAD: usize = 4;
const STORE_PATIENCE: Duration = Duration::from_secs(20);

pub struct Importer {
    pub store: Store,
    pub settings: Arc<Settings>,
    pub parser: Parser,
    pub again: bool,
}

/// A file's ledger, and this import's mark in it.
struct Progress {
    id: DeliveryId,
    account: Account,
    mark: Option<Mark>,
}

/// One piece of a file, ready to commit.
struct Folded {
    /// `None` if it has nothing new.
    commit: Option<Commit>,
    summary: Summary,
    /// Blank ones included.
    lines: u64,
    digest: Digest,
    open_line: Option<OpenLine>,
}

enum Committed {
    Yes,
    /// A server that follows the file has got to these lines first, and will read the rest too.
    LeftToFollower,
}

impl Importer {
    /// `summary` has what was committed, even after an error.
    pub async fn import(
        self: &Arc<Self>,
        path: &Path,
        file: &File,
        summary: &mut Summary,
    ) -> anyhow::Result<()> {
        let start = block_in_place(|| start_of(file))?;
        let Some(id) = start.id() else {
            anyhow::ensure!(start.digest.lines == 0, "no line could be read; it is only a header");
            return Ok(());
        };
        let mut progress = Progress { id, account: self.open_account(id).await?, mark: None };
        let bar = progress_bar(path, file.metadata()?.len());
        let from_start = |min_bytes| {
            bar.reset();
            Chunks::new(bar.wrap_read(rewound(file)?), min_bytes)
        };
        let mut counted = Counted::default();
        if !self.again {
            // The import itself runs into the same error, and reports it.
            let chunks = from_start(0)?.map_while(Result::ok);
            counted = block_in_place(|| progress.account.ledger.counted(chunks));
        }

        let mut folding =
            self.fold_ahead(from_start(FIRST_CHUNK_BYTES)?, counted, progress.account.shard);
        let (mut lines_before, mut digest) = (0, Digest::default());
        while let Some(next) = folding.recv().await {
            let folded = next.with_context(|| stopped_after(lines_before))?.await??;
            let lines = digest.lines
                ..digest.lines + folded.digest.lines + u64::from(folded.open_line.is_some());
            digest = digest.and(folded.digest);
            if let Some(commit) = folded.commit {
                if summary.counts.requests == 0 && folded.summary.layout.lacks().contains(&"host") {
                    block_in_place(|| bar.suspend(|| warn_of_no_host(path)));
                }
                let (open_line, opening) = (folded.open_line, start.opening.clone());
                let mark = Mark { digest, open_line, opening, follower: None };
                let committed = self.commit(&mut progress, commit, mark, lines).await;
                if let Committed::LeftToFollower =
                    committed.with_context(|| stopped_after(lines_before))?
                {
                    summary.is_left_to_follower = true;
                    return Ok(());
                }
            }
            summary.append(folded.summary, lines_before);
            lines_before += folded.lines;
        }
        match summary.counts.nothing_read() {
            Some(message) if summary.skipped == 0 => anyhow::bail!(message),
            _ => Ok(()),
        }
    }

    async fn open_account(&self, id: DeliveryId) -> anyhow::Result<Account> {
        let account = patiently(|| Account::open(&self.store, id)).await?;
        account.context("another version of access-monitor has recorded an import of it")
    }

    /// Reads on one thread and folds on others, a bounded number of pieces ahead of the commits.
    fn fold_ahead(
        self: &Arc<Self>,
        mut chunks: Chunks<'static>,
        counted: Counted,
        shard: u16,
    ) -> mpsc::Receiver<io::Result<JoinHandle<store::Result<Folded>>>> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let (sender, receiver) = mpsc::channel(cores.min(MAX_CHUNKS_AHEAD));
        let importer = self.clone();
        spawn_blocking(move || {
            let (mut cutter, mut survey) = (Cutter::new(counted), Survey::default());
            while let Some(chunk) = chunks.next() {
                chunks.set_min_bytes(CHUNK_BYTES);
                let mut chunk = match chunk {
                    Ok(chunk) => chunk,
                    Err(error) => return drop(sender.blocking_send(Err(error))),
                };
                while !chunk.is_empty() {
                    let (piece, standing) = cutter.cut(&mut chunk);
                    let fork = importer.parser.fork(&mut survey, &piece, runtime::now());
                    let importer = importer.clone();
                    let folding = tokio::spawn(store::on_shared_lane(move || match standing {
                        Standing::New => importer.fold(&piece, fork, shard),
                        _ => skip(&piece, standing),
                    }));
                    if sender.blocking_send(Ok(folding)).is_err() {
                        return;
                    }
                }
            }
        });
        receiver
    }

    fn fold(&self, piece: &[u8], mut survey: Survey, shard: u16) -> Folded {
        let now = runtime::now();
        let mut batch = Batch::new(&self.settings, Mode::History, now);
        let (mut summary, mut last_line_read) = (Summary::default(), 0);
        let lines = self.parser.read_with(&mut survey, piece, now, |line, entry| {
            summary.counts.count(line, &entry);
            match entry {
                Entry::Request(event) => {
                    batch.add_request(event);
                    summary.include(event.timestamp);
                }
                // They are matched and stored once every file has been read.
                Entry::WafAlerts(_) => {}
                Entry::Unread(_) => return,
            }
            last_line_read = line.number;
        });
        summary.layout = survey.layout().clone();
        let ended = piece.iter().rposition(|byte| *byte == b'\n').map_or(0, |at| at + 1);
        let open_line = OpenLine::of(&piece[ended..]).filter(|_| last_line_read == lines);
        let commit = (summary.counts.read() > 0).then(|| batch.into_commit(shard));
        Folded { commit, summary, lines, digest: Digest::of(&piece[..ended]), open_line }
    }

    /// `lines` are the numbers of the lines in the commit, blank ones not included.
    async fn commit(
        &self,
        progress: &mut Progress,
        mut commit: Commit,
        mark: Mark,
        lines: Range<u64>,
    ) -> anyhow::Result<Committed> {
        loop {
            let mut account = progress.account.clone();
            commit.checkpoint = Some(account.put(mark.clone(), progress.mark.as_ref()));
            if patiently(|| self.store.commit(&commit)).await? == CommitOutcome::Committed {
                (progress.account, progress.mark) = (account, Some(mark));
                return Ok(Committed::Yes);
            }
            // A follower moves its mark with every batch, which matters only if it is at these lines.
            let moved = self.open_account(progress.id).await?;
            anyhow::ensure!(
                moved.ledger.imports() == progress.account.ledger.imports(),
                "another import is loading it, or a file with the same first line"
            );
            let known: Vec<_> = progress.account.ledger.followed(&mark.opening).collect();
            let overlaps = |followed: &Range<u64>| {
                !self.again
                    && !known.contains(followed)
                    && followed.start < lines.end
                    && lines.start < followed.end
            };
            let followed_from =
                moved.ledger.followed(&mark.opening).filter(overlaps).map(|it| it.start).min();
            match followed_from {
                Some(start) if start <= lines.start => return Ok(Committed::LeftToFollower),
                Some(_) => anyhow::bail!("a server has just begun to follow it"),
                None => (progress.account, commit.token) = (moved, bus::new_id()),
            }
        }
    }
}

/// A piece that has been counted before.
fn skip(piece: &[u8], standing: Standing) -> Folded {
    let (digest, lines) = (Digest::of(piece), formats::lines::split_lines(piece).count() as u64);
    let was_followed = standing == Standing::Followed;
    let summary = Summary { skipped: digest.lines, was_followed, ..Summary::default() };
    Folded { commit: None, summary, lines, digest, open_line: None }
}

/// The file's first whole lines, by which its ledger is found.
fn start_of(file: &File) -> io::Result<Extent> {
    let (mut start, mut chunks) = (Extent::default(), Chunks::new(rewound(file)?, 0)?);
    while start.digest.lines < OPENING_LINES || start.id().is_none() {
        match chunks.next() {
            // A last line with no end may yet grow, so it is left out unless it is all there is.
            Some(Ok(chunk)) if chunk.ends_with(b"\n") || start.id().is_none() => start.add(&chunk),
            Some(Err(error)) if start.id().is_none() => return Err(error),
            _ => break,
        }
    }
    Ok(start)
}

fn stopped_after(lines: u64) -> String {
    format!(
        "stopped after {}; importing it again goes on from there",
        input::counted(lines, "line")
    )
}

/// Repeats a call while the store is away, for a while.
pub async fn patiently<T, F>(call: impl Fn() -> F) -> store::Result<T>
where
    F: Future<Output = store::Result<T>>,
{
    let started = Instant::now();
    let is_worth_waiting = |error: &StoreError| {
        matches!(error, StoreError::Unavailable(_)) && started.elapsed() < STORE_PATIENCE
    };
    Stop::default().retry(call, is_worth_waiting).await
}

/// A pipe is kept in a temporary file, because how much of it is new shows only once it is read.
pub fn open_to_read_twice(path: &Path) -> anyhow::Result<File> {
    let mut file = input::open(path)?;
    let kind = file.metadata()?.file_type();
    if kind.is_file() && file.stream_position()? == 0 {
        return Ok(file);
    }
    let mut copy = tempfile::tempfile().context("cannot make a temporary file")?;
    io::copy(&mut file, &mut copy).context("cannot copy it to a temporary file")?;
    Ok(copy)
}

pub fn rewound(file: &File) -> io::Result<File> {
    let mut file = file.try_clone()?;
    file.rewind()?;
    Ok(file)
}

/// Shown only when standard error is a terminal.
fn progress_bar(path: &Path, bytes: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left");
    ProgressBar::new(bytes)
        .with_style(style.expect("the template is valid"))
        .with_message(input::name_of(path))
        .with_finish(ProgressFinish::AndClear)
}
