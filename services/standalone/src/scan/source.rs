//! Turns log files into the reports that an aggregator would have made of them, in order of time.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};

use domain::Timestamp;
use domain::client::Client;
use domain::detect::{DetectorRules, Signal, Tallies, Trial, subject_of};
use domain::finding::Finding;
use domain::geo::Locator;
use domain::host::HostSet;
use domain::network::{Network, Networks};
use domain::request::{Enricher, Request};
use domain::text::printable;
use formats::lines::{Chunks, Entry, LineCounts, Parser, Survey};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use runtime::{Config, GeoIp};

use crate::input::{self, Failures, Input, counted};

/// A slice ends with its second if it may lead to a block, so that the block starts when it would
/// have. Otherwise it runs on to these bounds, which is faster on a quiet log.
const LONGEST_SLICE_SECONDS: u64 = 60;
const MAX_SLICE_REQUESTS: usize = 4_096;
const REQUESTS_PER_BATCH: usize = 1_024;
const BATCHES_AHEAD: usize = 4;

/// What every file is read with.
pub struct Reading {
    pub parser: Parser,
    rules: DetectorRules,
    trusted_proxies: Networks,
    own_hosts: HostSet,
    locator: Option<Arc<dyn Locator>>,
}

impl Reading {
    pub fn new(config: &Config, input: &Input, rules: DetectorRules) -> Self {
        Self {
            parser: input.parser(config),
            rules,
            trusted_proxies: config.trusted_proxies.clone(),
            own_hosts: HostSet::default(),
            locator: GeoIp::new(&config.geoip).locator(),
        }
    }
}

/// Consecutive requests of one file.
pub struct Slice {
    /// The time of the last.
    now: Timestamp,
    report: Option<Vec<u8>>,
    /// The time of each, with its client if a block of that client would have met it.
    pub requests: Vec<(Timestamp, Option<Network>)>,
}

impl Slice {
    pub fn judge(&self, trial: &mut Trial) -> Vec<Finding> {
        let Some(report) = &self.report else { return Vec::new() };
        trial.add(report).expect("this process packed it")
    }
}

#[derive(Default)]
struct Slicer {
    tallies: Tallies,
    requests: Vec<(Timestamp, Option<Network>)>,
    ready: VecDeque<Slice>,
}

impl Slicer {
    fn add(&mut self, request: &Request<'_>, rules: &DetectorRules) {
        let at = request.event.timestamp;
        if let Some(((first, _), (last, _))) = self.requests.first().zip(self.requests.last())
            && (self.requests.len() >= MAX_SLICE_REQUESTS
                || at.seconds().abs_diff(first.seconds()) >= LONGEST_SLICE_SECONDS
                || (at.seconds() != last.seconds() && self.tallies.is_pressing()))
        {
            self.cut(rules);
        }
        self.tallies.add_request(rules, Signal::Request, request, at);
        let subject = match request.client {
            Client::Verified(address) => Some(subject_of(address, rules.ipv6_prefix)),
            _ => None,
        };
        self.requests.push((at, subject));
    }

    fn cut(&mut self, rules: &DetectorRules) {
        let Some(&(now, _)) = self.requests.last() else { return };
        let report = self.tallies.take_report(rules, now);
        self.ready.push_back(Slice { now, report, requests: std::mem::take(&mut self.requests) });
    }
}

/// One open file.
struct Source<'a> {
    path: &'a Path,
    reading: &'a Reading,
    /// `None` once it has ended.
    chunks: Option<Chunks<'static>>,
    enricher: Enricher<'a>,
    slicer: Slicer,
    survey: Survey,
    counts: LineCounts,
    lines: u64,
    error: Option<io::Error>,
}

impl<'a> Source<'a> {
    fn open(path: &'a Path, reading: &'a Reading, progress: &ProgressBar) -> io::Result<Self> {
        let Reading { trusted_proxies, own_hosts, locator, .. } = reading;
        Ok(Self {
            path,
            reading,
            chunks: Some(Chunks::new(progress.wrap_read(input::open(path)?), 0)?),
            enricher: Enricher::new(trusted_proxies, own_hosts, locator.clone()),
            slicer: Slicer::default(),
            survey: Survey::default(),
            counts: LineCounts::default(),
            lines: 0,
            error: None,
        })
    }

    /// The time of its next slice, for which it reads as far as it must; `None` at its end.
    fn next_time(&mut self) -> Option<Timestamp> {
        while self.slicer.ready.is_empty() {
            match self.chunks.as_mut()?.next().transpose() {
                Ok(Some(chunk)) => self.read(&chunk),
                ended => {
                    (self.chunks, self.error) = (None, ended.err());
                    self.slicer.cut(&self.reading.rules);
                }
            }
        }
        self.slicer.ready.front().map(|slice| slice.now)
    }

    fn read(&mut self, chunk: &[u8]) {
        let mut counts = LineCounts::default();
        let (parser, now) = (&self.reading.parser, runtime::now());
        let lines = parser.read_with(&mut self.survey, chunk, now, |line, entry| {
            counts.count(line, &entry);
            if let Entry::Request(event) = &entry {
                self.slicer.add(&self.enricher.enrich(event), &self.reading.rules);
            }
        });
        self.counts.append(counts, self.lines);
        self.lines += lines;
    }

    /// Says how it was read, and what could not be.
    fn close(self) -> anyhow::Result<()> {
        if let Some(error) = self.error {
            return Err(error.into());
        }
        if let Some(message) = self.counts.nothing_read() {
            anyhow::bail!(message);
        }
        let name = input::name_of(self.path);
        if self.counts.requests == 0 {
            writeln!(io::stderr(), "{name}: it has no requests")?;
        }
        input::print_layout(&name, self.survey.layout())?;
        if self.counts.unread > 0 {
            writeln!(io::stderr(), "{name}: {} not read", counted(self.counts.unread, "line"))?;
        }
        for reason in &self.counts.reasons {
            writeln!(io::stderr(), "  {}", printable(&reason.to_string()))?;
        }
        Ok(())
    }
}

/// All the files as one log. Rotated ones follow each other, and those of one time are merged.
pub struct Sources<'a> {
    reading: &'a Reading,
    open: Vec<Source<'a>>,
    /// Files that stay closed until their time comes, the earliest last.
    waiting: Vec<(Timestamp, &'a Path)>,
    progress: ProgressBar,
    failures: Failures,
}

impl<'a> Sources<'a> {
    pub fn open(reading: &'a Reading, paths: &'a [PathBuf], failures: Failures) -> Self {
        let size_of = |path: &Path| {
            let metadata = path.metadata().ok().filter(|_| !input::is_stdin(path))?;
            metadata.is_file().then_some(metadata.len())
        };
        let progress = progress_bar(paths.iter().map(|path| size_of(path)).sum());
        let mut all = Self { reading, open: Vec::new(), waiting: Vec::new(), progress, failures };
        for path in paths {
            // A pipe can be read only once.
            let can_wait = paths.len() > 1 && size_of(path).is_some();
            let start = || Source::open(path, reading, &ProgressBar::hidden()).ok()?.next_time();
            match can_wait.then(start).flatten() {
                Some(start) => all.waiting.push((start, path)),
                None => all.begin(path),
            }
        }
        all.waiting.sort_by(|one, other| other.cmp(one));
        all
    }

    fn begin(&mut self, path: &'a Path) {
        match Source::open(path, self.reading, &self.progress) {
            Ok(source) => self.open.push(source),
            Err(error) => self.failures.note(path, &error.into()),
        }
    }

    /// Calls `each` with every slice in turn, while another thread reads on.
    pub fn try_for_each(&mut self, each: impl FnMut(Slice) -> io::Result<()>) -> io::Result<()> {
        let (sender, batches) = mpsc::sync_channel(BATCHES_AHEAD);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                std::iter::from_fn(|| self.next_batch())
                    .try_for_each(|batch| sender.send(batch))
                    .ok()
            });
            batches.into_iter().flatten().try_for_each(each)
        })
    }

    /// A quiet log has a slice for each request, which is too little to wake a thread for.
    fn next_batch(&mut self) -> Option<Vec<Slice>> {
        let (mut batch, mut requests) = (Vec::new(), 0);
        while requests < REQUESTS_PER_BATCH
            && let Some(slice) = self.next_slice()
        {
            requests += slice.requests.len();
            batch.push(slice);
        }
        (!batch.is_empty()).then_some(batch)
    }

    fn next_slice(&mut self) -> Option<Slice> {
        loop {
            // A file that has ended has no time, and so comes first.
            let earliest = self.open.iter_mut().map(Source::next_time).zip(0..).min();
            let is_due = |(start, _): &mut (Timestamp, &Path)| {
                earliest.is_none_or(|(time, _)| Some(*start) <= time)
            };
            if let Some((_, path)) = self.waiting.pop_if(is_due) {
                self.begin(path);
                continue;
            }
            let (_, index) = earliest?;
            if let Some(slice) = self.open[index].slicer.ready.pop_front() {
                return Some(slice);
            }
            let ended = self.open.remove(index);
            let path = ended.path;
            if let Err(error) = self.progress.suspend(|| ended.close()) {
                self.failures.note(path, &error);
            }
            if self.open.is_empty() && self.waiting.is_empty() {
                self.progress.finish_and_clear();
            }
        }
    }

    /// An error if any file could not be read.
    pub fn finish(self) -> anyhow::Result<()> {
        self.failures.into_result()
    }
}

/// Shown only when standard error is a terminal.
fn progress_bar(bytes: Option<u64>) -> ProgressBar {
    let (bar, template) = match bytes {
        Some(bytes) => (ProgressBar::new(bytes), "{wide_bar} {bytes}/{total_bytes}, {eta} left"),
        None => (ProgressBar::no_length(), "{bytes} read"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}
