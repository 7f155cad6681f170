//! The logs to read: real ones, and seeded ones in the combined format.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use domain::Timestamp;

use crate::traffic::{Traffic, Variety};

pub const DAY: Duration = Duration::from_hours(24);
/// 2026-01-08T00:00:00Z.
pub const START: Timestamp = Timestamp::from_seconds(1_767_830_400);

/// In the sample logs, each with GoAccess's name for its format.
pub const REAL_LOGS: [(&str, &str); 4] = [
    ("public/apache-2015.log", "COMBINED"),
    ("labelled/data-server-2024.log", "COMBINED"),
    ("labelled/catch-all-2021.log", "COMMON"),
    ("labelled/wordpress-2025.log", "COMBINED"),
];

pub fn count_lines(log: &Path) -> usize {
    std::fs::read(log).unwrap().iter().filter(|byte| **byte == b'\n').count()
}

/// When a log's requests were made.
#[derive(Clone, Copy)]
pub enum Times {
    /// Evenly and in order, from [`START`] on.
    InOrder { days: u32 },
    /// In random order, within one of four weeks that are three years apart.
    Shuffled,
}

pub fn write(path: &Path, lines: u64, times: Times, variety: Variety) {
    let mut file = BufWriter::new(std::fs::File::create(path).unwrap());
    let (mut traffic, mut random) = (Traffic::new(variety), fastrand::Rng::with_seed(3));
    for line in 0..lines {
        let event = traffic.event(match times {
            Times::InOrder { days } => START + (DAY * days).mul_f64(line as f64 / lines as f64),
            Times::Shuffled => {
                START - DAY * 3 * 365 * random.u32(..4) + (DAY * 7).mul_f64(random.f64())
            }
        });
        writeln!(
            file,
            r#"{} - - [{}] "{} {} HTTP/1.1" {} {} "{}" "{}""#,
            event.forwarded_for,
            event.timestamp.to_jiff().strftime("%d/%b/%Y:%H:%M:%S +0000"),
            event.method,
            event.path,
            event.status,
            event.response_bytes.unwrap_or(0),
            if event.referer.is_empty() { "-" } else { &event.referer },
            event.user_agent,
        )
        .unwrap();
    }
    file.flush().unwrap();
}
