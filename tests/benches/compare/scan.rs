//! `scan` beside `parse`, which only reads the same log and prints it, and beside fail2ban with
//! its one filter for scanners.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use domain::Timestamp;

use crate::command::cost_of;
use crate::logs::{REAL_LOGS, count_lines};
use crate::report::{Goal, Report, medians};
use crate::traffic::{Traffic, USUAL};

const LINES: u64 = 300_000;
/// One line in this many is a probe, each from another address.
const PROBE_STRIDE: u64 = 100;
const PROBES: [&str; 4] = ["/.env", "/wp-login.php", "/.git/config", "/phpmyadmin/"];
const BROWSER: &str = "Mozilla/5.0 (X11; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0";

fn write_log(path: &Path, days: u64) {
    let mut file = BufWriter::new(File::create(path).unwrap());
    let mut traffic = Traffic::new(USUAL);
    let start: Timestamp = "2025-02-06T00:00:00Z".parse().unwrap();
    for line in 0..LINES {
        let event = traffic.event(start + Duration::from_secs(line * days * 86_400 / LINES));
        let time = event.timestamp.to_jiff().strftime("%d/%b/%Y:%H:%M:%S +0000");
        let (client, request, status, agent) = if line.is_multiple_of(PROBE_STRIDE) {
            let number = (line / PROBE_STRIDE) as usize;
            let request = format!("GET {}", PROBES[number % PROBES.len()]);
            (format!("2001:db8:ffff:{number:x}::1"), request, 404, "curl/8.5.0")
        } else {
            let request = format!("{} {}", event.method, event.path);
            (event.forwarded_for.into_owned(), request, event.status, BROWSER)
        };
        writeln!(file, r#"{client} - - [{time}] "{request} HTTP/1.1" {status} 5120 "-" "{agent}""#)
            .unwrap();
    }
    file.flush().unwrap();
}

fn command(name: &str, log: &Path) -> Command {
    let mut command = Command::new(testkit::binary("access-monitor"));
    command.arg(name).arg(log);
    command
}

async fn compare(report: &mut Report, name: &str, log: &Path, rounds: usize, goal: Goal) {
    let mut fail2ban = Command::new(testkit::program("fail2ban-regex", "fail2ban"));
    fail2ban.args(["--print-no-missed", "--usedns=no"]).arg(log).arg("nginx-botsearch");
    let lines = count_lines(log) as f64;
    let mut commands = [command("scan", log), command("parse", log), fail2ban];
    let round = async || commands.each_mut().map(|command| lines / cost_of(command).seconds);
    let [scan, parse, fail2ban] = medians(rounds, round).await;
    let scan = (&*format!("`scan`, lines/s: {name}"), scan);
    report.pair(scan, ("`parse`", parse), goal);
    report.pair(scan, ("`fail2ban-regex`", fail2ban), Goal::AtLeast(10.0));
}

pub async fn generated(report: &mut Report) {
    let log = tempfile::NamedTempFile::new().unwrap();
    // A quiet log costs more for each line, as fewer lines share a step of the clock.
    for (name, days) in [("a day", 1), ("a quiet year", 365)] {
        write_log(log.path(), days);
        let found = command("scan", log.path()).arg("--json").output().unwrap().stdout;
        let found = String::from_utf8(found).unwrap();
        let scanners = found.matches(r#""clientIp":"2001:db8:ffff:"#).count();
        assert_eq!(scanners as u64, LINES / PROBE_STRIDE);
        compare(report, name, log.path(), 3, Goal::AtLeast(0.5)).await;
    }
}

/// Needs the sample logs.
pub async fn real(report: &mut Report) {
    for (name, _) in REAL_LOGS {
        compare(report, name, &testkit::sample(name), 9, Goal::None).await;
    }
}
