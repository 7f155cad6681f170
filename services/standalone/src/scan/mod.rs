//! `access-monitor scan`: runs the detectors over logs, and stores nothing.

mod report;
mod source;
mod suspects;

use std::io::{self, BufWriter, Write};

use domain::detect::{BlockedClients, Trial};
use domain::text::printable;
use runtime::{Config, ConfigFile};

use crate::input::{Failures, Input};
use source::{Reading, Sources};
use suspects::Suspects;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// Print each finding as one line of JSON, as /api/findings gives it
    #[arg(long)]
    json: bool,
}

pub fn run(file: &ConfigFile, arguments: &Arguments) -> anyhow::Result<()> {
    let config = file.read().into_config()?;
    let (policy, blocked_clients) = match arguments.json {
        true => (config.detection_policy(), BlockedClients::Ignored),
        false => (with_every_block(&config).detection_policy(), BlockedClients::StillJudged),
    };
    let reading = Reading::new(&config, &arguments.input, policy.rules.clone());
    let mut failures = Failures::default();
    let paths = arguments.input.paths(&reading.parser, &mut failures);
    let mut trial = Trial::new(policy, config.protection(), blocked_clients);
    let mut sources = Sources::open(&reading, &paths, failures);
    let mut output = BufWriter::new(io::stdout().lock());
    let written = match arguments.json {
        true => print_findings(&mut sources, &mut trial, &mut output),
        false => print_report(&mut sources, &mut trial, &config, &mut output),
    };
    match written.and_then(|()| output.flush()) {
        // As with `| head`.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {}
        written => written?,
    }
    if let Some(reason) = trial.judge().take_leak_through_edge() {
        writeln!(io::stderr(), "warning: in a request through a CDN, {reason}")?;
    }
    if let Some(edge) = trial.judge().take_edge() {
        writeln!(io::stderr(), "warning: {} {}", edge.problem(), edge.remedy())?;
    }
    sources.finish()
}

/// The report is there to show what blocking would do, before anybody turns it on.
fn with_every_block(config: &Config) -> Config {
    let mut config = config.clone();
    (config.blacklist.auto_block, config.blacklist.dry_run) = (true, false);
    config.detectors.iter_mut().for_each(|detector| detector.dry_run = false);
    config
}

fn print_findings(
    sources: &mut Sources<'_>,
    trial: &mut Trial,
    output: &mut impl Write,
) -> io::Result<()> {
    sources.try_for_each(|slice| {
        for finding in slice.judge(trial) {
            writeln!(output, "{}", printable(&serde_json::to_string(&finding)?))?;
        }
        Ok(())
    })
}

fn print_report(
    sources: &mut Sources<'_>,
    trial: &mut Trial,
    config: &Config,
    output: &mut impl Write,
) -> io::Result<()> {
    let mut suspects = Suspects::default();
    sources.try_for_each(|slice| {
        let findings = slice.judge(trial);
        suspects.add(findings, &slice.requests, trial);
        Ok(())
    })?;
    if suspects.requests == 0 {
        return Ok(());
    }
    report::write(output, &suspects, config)
}
