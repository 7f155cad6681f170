//! `access-monitor parse`: shows what a log is read as, and stores nothing.

use std::io::{self, Write};
use std::path::Path;

use domain::network::Networks;
use domain::text::printable;
use formats::lines::{Chunks, Entry, Layout, LineCounts, Parser, Reason, Survey};
use runtime::ConfigFile;

use crate::input::{self, Failures, Input, counted};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// Print the WAF alerts instead of the requests
    #[arg(long)]
    waf: bool,
    /// Always say which layout was found, also when stderr is no terminal
    #[arg(long)]
    layout: bool,
}

struct Printer {
    parser: Parser,
    trusted_proxies: Networks,
    waf: bool,
    /// Scripts take text on stderr for trouble, so a stock layout is named only to who wants it.
    names_any_layout: bool,
}

pub fn run(file: &ConfigFile, arguments: &Arguments) -> anyhow::Result<()> {
    let config = file.read().into_config()?;
    let parser = arguments.input.parser(&config);
    let printer = Printer {
        parser,
        trusted_proxies: config.trusted_proxies,
        waf: arguments.waf,
        names_any_layout: arguments.layout || input::is_attended(),
    };
    let mut failures = Failures::default();
    for path in &arguments.input.paths(&printer.parser, &mut failures) {
        let Err(error) = printer.print_file(path) else { continue };
        // As with `| head`.
        if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) {
            break;
        }
        failures.note(path, &error);
    }
    failures.into_result()
}

impl Printer {
    fn print_file(&self, path: &Path) -> anyhow::Result<()> {
        let name = input::name_of(path);
        let (mut total, mut lines_before) = (LineCounts::default(), 0);
        let (mut survey, mut warned) = (Survey::default(), None);
        let mut output = Vec::new();
        for chunk in Chunks::new(input::open(path)?, 0)? {
            let (mut counts, mut notes) = (LineCounts::default(), String::new());
            output.clear();
            let lines =
                self.parser.read_with(&mut survey, &chunk?, runtime::now(), |mut line, entry| {
                    line.number += lines_before;
                    counts.count(line, &entry);
                    match entry {
                        Entry::Unread(why) => {
                            notes += &format!(
                                "{name}: {}\n",
                                printable(&Reason::of(line, why).to_string())
                            )
                        }
                        entry => self.write(&mut output, &entry),
                    }
                });
            // Before the requests, as `| head` may cut those short.
            self.report(&name, survey.layout(), &mut warned)?;
            io::stdout().write_all(&output)?;
            io::stderr().write_all(notes.as_bytes())?;
            total.append(counts, 0);
            lines_before += lines;
        }
        if let Some(message) = total.nothing_read() {
            anyhow::bail!(message);
        }
        if total.read() == 0 {
            writeln!(io::stderr(), "{name}: it has no lines")?;
        } else if total.waf_lines > 0 && !self.waf {
            let alerts = counted(total.waf_alerts, "WAF alert");
            writeln!(io::stderr(), "{name}: {alerts}, which --waf prints")?;
        }
        Ok(())
    }

    /// Names the layout at the first request, and then gives only new warnings. `warned` is how
    /// many have been given.
    fn report(&self, name: &str, layout: &Layout, warned: &mut Option<usize>) -> io::Result<()> {
        let warnings = layout.warnings();
        match *warned {
            _ if layout.names().is_empty() => return Ok(()),
            Some(given) => input::print_warnings(name, &warnings[given..])?,
            None if self.names_any_layout || !layout.is_stock() => {
                input::print_layout(name, layout)?
            }
            None => {}
        }
        *warned = Some(warnings.len());
        Ok(())
    }

    fn write(&self, output: &mut Vec<u8>, entry: &Entry<'_>) {
        match entry {
            Entry::Request(event) if !self.waf => write_line(output, |output| {
                formats::json::write_event(output, event, event.client(&self.trusted_proxies));
            }),
            Entry::WafAlerts(alerts) if self.waf => {
                for alert in alerts {
                    write_line(output, |output| {
                        serde_json::to_writer(output, alert).expect("a Vec takes any JSON")
                    });
                }
            }
            _ => {}
        }
    }
}

/// Adds what `write_json` writes, with nothing in it that a terminal would act on, and a line end.
fn write_line(output: &mut Vec<u8>, write_json: impl FnOnce(&mut Vec<u8>)) {
    let start = output.len();
    write_json(output);
    // JSON has escaped the control characters below the space already.
    if output[start..].iter().fold(0u8, |highest, byte| highest.max(*byte)) >= 0x7F {
        let json = output.split_off(start);
        output.extend(printable(&String::from_utf8_lossy(&json)).bytes());
    }
    output.push(b'\n');
}
