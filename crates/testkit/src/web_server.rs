//! A real nginx or Caddy with one site on loopback.

use std::process::Command;

use tempfile::TempDir;

use crate::{Process, free_port, program};

/// One of the examples in `language` that `docs/blocking.md` has, counted from 0.
pub fn blocking_example(language: &str, index: usize) -> &'static str {
    const MANUAL: &str = include_str!("../../../docs/blocking.md");
    let start = MANUAL.split(&format!("```{language}\n")).nth(index + 1).expect("such an example");
    start.split_once("```").expect("a closing fence").0
}

pub struct WebServer {
    process: Process,
    port: u16,
    _directory: TempDir,
}

impl WebServer {
    /// `site` is the inside of a `server` block.
    pub fn nginx(site: &str) -> Self {
        Self::nginx_with("", "", site)
    }

    /// With more directives at the top of the file, and in the `http` block.
    pub fn nginx_with(top: &str, http: &str, site: &str) -> Self {
        let port = free_port();
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .join(" ");
        let config = format!(
            "{top} daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
             http {{ access_log off; {temporary} {http}
               server {{ listen 127.0.0.1:{port};\n{site}\n}} }}"
        );
        let mut command = Command::new(program("nginx", "nginx"));
        Self::start(command.args(["-p", ".", "-e", "stderr", "-c", "config"]), &config, port)
    }

    /// `site` is the inside of a Caddyfile's site block.
    pub fn caddy(site: &str) -> Self {
        let port = free_port();
        let config = format!(
            "{{\nadmin off\nauto_https off\n}}\nhttp://127.0.0.1:{port} {{\nbind 127.0.0.1\n{site}\n}}\n"
        );
        let mut command = Command::new(program("caddy", "caddy"));
        command.args(["run", "--adapter", "caddyfile", "--config", "config"]);
        Self::start(command.env("XDG_CONFIG_HOME", ".").env("XDG_DATA_HOME", "."), &config, port)
    }

    fn start(command: &mut Command, config: &str, port: u16) -> Self {
        let directory = tempfile::tempdir().expect("a temporary directory");
        std::fs::write(directory.path().join("config"), config).expect("a config file");
        let mut process = Process::spawn(command.current_dir(directory.path()));
        process.wait_for_port(port);
        Self { process, port, _directory: directory }
    }

    pub fn process(&mut self) -> &mut Process {
        &mut self.process
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn url(&self, target: &str) -> String {
        format!("http://127.0.0.1:{}{target}", self.port)
    }
}
