//! What it takes to run a command to its end.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub struct Cost {
    pub seconds: f64,
    /// As last seen, at most [`LOOK_EVERY`] before the end.
    pub peak_megabytes: f64,
}

const LOOK_EVERY: Duration = Duration::from_millis(10);

/// The command must succeed. Its output is thrown away.
pub fn cost_of(command: &mut Command) -> Cost {
    let started = Instant::now();
    let child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let status = format!("/proc/{}/status", child.id());
    let watching = std::thread::spawn(move || {
        let mut peak = 0.0;
        while let Some(kibibytes) = peak_kibibytes(&status) {
            peak = kibibytes * 1024.0 / 1e6;
            std::thread::sleep(LOOK_EVERY);
        }
        peak
    });
    let output = child.wait_with_output().unwrap();
    let seconds = started.elapsed().as_secs_f64();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Cost { seconds, peak_megabytes: watching.join().unwrap() }
}

/// `None` once the process has ended.
fn peak_kibibytes(status_file: &str) -> Option<f64> {
    let status = std::fs::read_to_string(status_file).ok()?;
    let size = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    size?.trim().parse().ok()
}
