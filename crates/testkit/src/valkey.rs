//! A Valkey server of the test's own.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use fred::prelude::{Client, ClientLike, Config, FromValue, ServerConfig};
use fred::types::{ClusterHash, CustomCommand};
use tempfile::TempDir;
use testcontainers::ImageExt;

use crate::container::{self, Container};
use crate::wait::{PATIENCE, poll};
use crate::{Process, find_program, free_port, repository_root};

const INSTALL_HINT: &str =
    "valkey-server is not installed: run scripts/install-tools, or put it on PATH";

static PROGRAM: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
    let installed = repository_root().join(".tools/valkey/bin/valkey-server");
    container::choose_local(INSTALL_HINT, || {
        find_program("valkey-server").or_else(|| installed.exists().then_some(installed))
    })
});

/// A fresh, empty server that keeps nothing across restarts.
pub fn valkey() -> Valkey {
    Valkey::builder().start()
}

#[derive(Default)]
pub struct ValkeyBuilder {
    program: Option<PathBuf>,
    port: Option<u16>,
    config: String,
    arguments: Vec<String>,
}

impl ValkeyBuilder {
    /// Runs a compatible server in place of `valkey-server`.
    pub fn program(mut self, program: PathBuf) -> Self {
        self.program = Some(program);
        self
    }

    pub fn port(mut self, port: u16) -> Self {
        self.port = Some(port);
        self
    }

    /// More command-line arguments, such as `["--requirepass", "secret"]` or `["--sentinel"]`.
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl ToString>) -> Self {
        self.arguments.extend(arguments.into_iter().map(|argument| argument.to_string()));
        self
    }

    /// Lines for a config file, which Sentinel needs. Only a local server reads it.
    pub fn config(mut self, lines: &str) -> Self {
        self.config = format!("{}{lines}\n", self.config);
        self
    }

    /// Keeps every acknowledged write across `stop`, `kill` and `start`.
    pub fn persistent(self) -> Self {
        self.args(["--appendonly", "yes", "--appendfsync", "always"])
    }

    pub fn start(self) -> Valkey {
        let directory = tempfile::tempdir().expect("a temporary directory");
        std::fs::write(directory.path().join("valkey.conf"), self.config).expect("a config file");
        let port = self.port.unwrap_or_else(free_port);
        let (program, arguments) = (self.program.or_else(|| PROGRAM.clone()), self.arguments);
        let mut valkey =
            Valkey { program, process: None, container: None, port, arguments, directory };
        valkey.start();
        valkey
    }
}

pub struct Valkey {
    program: Option<PathBuf>,
    process: Option<Process>,
    container: Option<Container>,
    port: u16,
    arguments: Vec<String>,
    directory: TempDir,
}

impl Valkey {
    pub fn builder() -> ValkeyBuilder {
        ValkeyBuilder::default()
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Sends one command, given as words, on a connection of its own.
    pub async fn command<T: FromValue>(&self, words: &str) -> T {
        self.try_command(words).await.unwrap_or_else(|error| panic!("{words}: {error}"))
    }

    /// For a server that may drop its clients, as one does when Sentinel changes its role.
    pub async fn try_command<T: FromValue>(&self, words: &str) -> Result<T, fred::error::Error> {
        let config = Config {
            server: ServerConfig::new_centralized("127.0.0.1", self.port),
            password: self
                .arguments
                .iter()
                .skip_while(|word| *word != "--requirepass")
                .nth(1)
                .cloned(),
            ..Config::default()
        };
        let client = Client::new(config, None, None, None);
        let driver = client.init().await?;
        let mut arguments: Vec<&str> = words.split(' ').collect();
        let name = CustomCommand::new(arguments.remove(0).to_owned(), ClusterHash::Random, false);
        let reply = client.custom(name, arguments).await;
        driver.abort();
        reply
    }

    /// The running server, unless it is in a container.
    pub fn process(&mut self) -> Option<&mut Process> {
        self.process.as_mut()
    }

    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.terminate();
        }
        if let Some(container) = &self.container {
            container.stop(30);
        }
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process = None;
        if let Some(container) = &self.container {
            container.stop(0);
        }
    }

    /// Starts it again on the same port and directory, and waits until it answers.
    pub fn start(&mut self) {
        let port = self.port;
        let Some(program) = &self.program else {
            self.start_container();
            return poll(PATIENCE, || answers(port).then_some(())).expect("Valkey answers");
        };
        let mut command = Command::new(program);
        command.current_dir(self.directory.path()).arg(self.directory.path().join("valkey.conf"));
        command.args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""]);
        let process = self.process.insert(Process::spawn(command.args(&self.arguments)));
        process.wait_until("it answered", |_| answers(port));
    }

    fn start_container(&mut self) {
        if let Some(container) = &self.container {
            return container.start();
        }
        let fixed = ["valkey-server", "--protected-mode", "no", "--save", ""].map(String::from);
        let request = container::image("TESTKIT_VALKEY_IMAGE", "valkey/valkey:9")
            .with_cmd(fixed.into_iter().chain(self.arguments.clone()))
            .with_mapped_port(self.port, 6379.into());
        self.container = Some(Container::run(request, INSTALL_HINT));
    }
}

/// Any reply but "loading" will do: a server that wants a password is up too.
fn answers(port: u16) -> bool {
    let ping = || {
        let mut stream = TcpStream::connect(("127.0.0.1", port))?;
        stream.set_read_timeout(Some(Duration::from_secs(5)))?;
        stream.write_all(b"PING\r\n")?;
        let mut reply = String::new();
        BufReader::new(stream).read_line(&mut reply).map(|_| reply)
    };
    ping().is_ok_and(|reply| !reply.is_empty() && !reply.starts_with("-LOADING"))
}
