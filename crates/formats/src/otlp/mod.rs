//! OTLP logs: what Traefik and collectors send, and the body of every access-log message.

mod attributes;
mod decode;
mod detail;
mod encode;
mod json;
pub mod proto;
mod usual;
mod wire;

pub use decode::{Malformed, Record, check_protobuf, decode, decode_in, decode_protobuf};
pub use detail::Detail;
pub use encode::Encoder;
pub use json::json_to_protobuf;
