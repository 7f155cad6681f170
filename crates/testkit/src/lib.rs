//! Real servers and real processes for tests and benchmarks.
//!
//! Everything here panics on failure, with what a developer needs to put it right. Starting and
//! stopping a server blocks the calling thread, so it works in plain and in async tests alike.
//!
//! | variable | meaning |
//! | --- | --- |
//! | `TESTKIT_SERVERS` | `local` or `containers`; by default a local program is used if there is one |
//! | `TESTKIT_VALKEY_IMAGE`, `TESTKIT_RABBITMQ_IMAGE` | the images to run, as `name:tag` |
//! | `ACCESS_MONITOR_SAMPLES` | the directory of the sample logs |

mod alertmanager;
mod binary;
mod browser;
mod certificates;
mod chat;
mod container;
mod events;
mod files;
mod github;
mod haproxy;
mod namespaces;
mod net;
mod openapi;
mod process;
mod proxy;
mod rabbitmq;
mod service;
mod smtp;
mod valkey;
pub mod valkey_groups;
mod wait;
mod web_server;

pub use alertmanager::{Alertmanager, alertmanager};
pub use binary::binary;
pub use browser::Browser;
pub use certificates::Certificates;
pub use chat::{ChatPost, Chats};
pub use events::EventStream;
pub use files::{find_program, fixture, program, repository_root, sample};
pub use github::{Commit, Fault, GitHub};
pub use haproxy::HaProxy;
pub use namespaces::{Namespaces, in_namespaces};
pub use net::{free_port, http, serve};
pub use openapi::OpenApi;
pub use process::Process;
pub use proxy::Proxy;
pub use rabbitmq::{RabbitMq, RabbitMqBuilder, VirtualHost, rabbitmq};
pub use service::{Service, ServiceBuilder};
pub use smtp::MailServer;
pub use valkey::{Valkey, ValkeyBuilder, valkey};
pub use wait::{eventually, eventually_within, soon};
pub use web_server::{WebServer, blocking_example};
