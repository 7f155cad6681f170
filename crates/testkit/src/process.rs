//! A child process that cannot outlive its test.

use std::net::TcpStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};

use tempfile::NamedTempFile;

use crate::wait::{PATIENCE, poll};

const LINES_SHOWN_ON_FAILURE: usize = 40;

/// Dropping it kills the child and everything that the child started. If the test is failing, the
/// end of the child's output is printed.
pub struct Process {
    name: String,
    child: Child,
    /// Leads the child's process group, and kills the group when its input closes. That happens
    /// however the test ends, even by `kill -9`.
    guard: Child,
    output: NamedTempFile,
}

impl Process {
    /// Starts `command` with its standard output and error captured together.
    pub fn spawn(command: &mut Command) -> Self {
        let name = command.get_program().to_string_lossy().into_owned();
        let guard = Command::new("sh")
            .args(["-c", "read -r _; kill -s KILL 0"])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .expect("a shell");
        let output = tempfile::Builder::new().append(true).tempfile().expect("a temporary file");
        let capture = || output.as_file().try_clone().expect("a file descriptor");
        let child = command
            .stdin(Stdio::null())
            .stdout(capture())
            .stderr(capture())
            .process_group(guard.id().cast_signed())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {name}: {error}"));
        Self { name, child, guard, output }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Everything that it has written so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.output.path()).unwrap_or_default()).into_owned()
    }

    /// The memory that it has in use now, in KiB. Linux only.
    pub fn resident_kib(&self) -> u64 {
        self.status_kib("VmRSS:")
    }

    /// The same without the pages of its program and libraries, which the kernel can take back.
    pub fn private_kib(&self) -> u64 {
        self.status_kib("RssAnon:")
    }

    /// The most memory that it has had in use, in KiB. Linux only.
    pub fn peak_resident_kib(&self) -> u64 {
        self.status_kib("VmHWM:")
    }

    fn status_kib(&self, field: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).expect("Linux");
        let size = status.lines().find_map(|line| line.strip_prefix(field)?.strip_suffix("kB"));
        size.expect("a running process").trim().parse().expect("a number")
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Sends a signal by its name: `TERM`, `HUP`, `STOP`, `CONT` and so on.
    pub fn signal(&mut self, signal: &str) {
        if self.is_running() {
            let script = format!("kill -s {signal} {}", self.id());
            Command::new("sh").args(["-c", &script]).status().expect("a shell");
        }
    }

    /// Sends SIGTERM and waits for the exit.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        self.wait()
    }

    /// `kill -9`, for the child and all that it started.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        // Waiting closes the guard's input.
        let _ = self.guard.wait();
        let _ = self.child.wait();
    }

    pub fn wait(&mut self) -> ExitStatus {
        let status = poll(PATIENCE, || self.child.try_wait().expect("a child to wait for"));
        status.unwrap_or_else(|| panic!("{} did not exit", self.name))
    }

    /// Blocks until `is_ready`, and fails at once if the process exits first.
    pub fn wait_until(&mut self, what: &str, mut is_ready: impl FnMut(&Self) -> bool) {
        let ready = poll(PATIENCE * 2, || {
            let was_running = self.is_running();
            let is_ready = is_ready(self);
            assert!(is_ready || was_running, "{} exited before {what}", self.name);
            is_ready.then_some(())
        });
        assert!(ready.is_some(), "{}: timed out waiting for {what}", self.name);
    }

    pub fn wait_for_port(&mut self, port: u16) {
        self.wait_until("its port opened", |_| TcpStream::connect(("127.0.0.1", port)).is_ok());
    }

    pub fn wait_for_output(&mut self, text: &str) {
        self.wait_until(&format!("it wrote {text:?}"), |process| process.output().contains(text));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let output = self.output();
            let lines: Vec<&str> = output.lines().collect();
            let end = &lines[lines.len().saturating_sub(LINES_SHOWN_ON_FAILURE)..];
            eprintln!("--- the last output of {} ---\n{}", self.name, end.join("\n"));
        }
    }
}
