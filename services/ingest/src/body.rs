//! Request bodies, read and decompressed within bounds.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, header};
use bytes::Bytes;
use domain::delivery::DeliveryId;
use flate2::bufread::MultiGzDecoder;
use http_body_util::BodyExt;
use runtime::ApiError;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

const READ_TIMEOUT: Duration = Duration::from_secs(60);
/// A client that is still sending does not see the answer, so the rest of a refused body is read
/// and thrown away, for this long.
const DISCARD_TIMEOUT: Duration = Duration::from_secs(1);
/// All the bodies in memory may together take this many times the limit on one body.
const BODIES_IN_MEMORY: usize = 8;
const MIN_MEMORY_BYTES: usize = 128 << 20;
/// Work on more bytes than this would delay other requests on an async thread.
const INLINE_BYTES: usize = 256 << 10;

pub struct Bodies {
    limit: usize,
    memory: Arc<Semaphore>,
}

pub struct Body {
    pub bytes: Bytes,
    memory: OwnedSemaphorePermit,
}

impl Bodies {
    pub fn new(limit: usize) -> Self {
        let memory = limit.saturating_mul(BODIES_IN_MEMORY).max(MIN_MEMORY_BYTES);
        Self { limit, memory: Arc::new(Semaphore::new(memory.min(Semaphore::MAX_PERMITS))) }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    /// Reads the body, undoing its `Content-Encoding`.
    pub async fn read(&self, request: Request) -> Result<Body, ApiError> {
        let (parts, mut stream) = request.into_parts();
        let read = async {
            let is_gzip = is_gzip(&parts.headers)?;
            let too_slow =
                |_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "the body took over 60 s");
            let body =
                timeout(READ_TIMEOUT, self.collect(&mut stream)).await.map_err(too_slow)??;
            if is_gzip { self.gunzip(body).await } else { Ok(body) }
        };
        let outcome = read.await;
        if outcome.is_err() {
            let discard = async { while let Some(Ok(_)) = stream.frame().await {} };
            let _ = timeout(DISCARD_TIMEOUT, discard).await;
        }
        outcome
    }

    /// Counts `bytes` against the memory that bodies may take, until the result is dropped.
    pub fn admit(&self, bytes: Bytes) -> Result<Body, ApiError> {
        Ok(Body { memory: self.reserve(bytes.len())?, bytes })
    }

    fn reserve(&self, bytes: usize) -> Result<OwnedSemaphorePermit, ApiError> {
        let permits = u32::try_from(bytes).map_err(|_| self.too_large())?;
        let busy = |_| ApiError::unavailable("too many logs are arriving at once");
        self.memory.clone().try_acquire_many_owned(permits).map_err(busy)
    }

    fn too_large(&self) -> ApiError {
        ApiError::too_large(format!(
            "the body is over {} bytes once decompressed (http.max-body-size): send smaller batches",
            self.limit
        ))
    }

    async fn collect(&self, stream: &mut axum::body::Body) -> Result<Body, ApiError> {
        if axum::body::HttpBody::size_hint(stream).lower() > self.limit as u64 {
            return Err(self.too_large());
        }
        let (mut chunks, mut memory) = (Vec::new(), self.reserve(0)?);
        while let Some(frame) = stream.frame().await {
            let broken = |error| ApiError::bad_request(format!("the body was cut short: {error}"));
            let Ok(chunk) = frame.map_err(broken)?.into_data() else { continue };
            if memory.num_permits() + chunk.len() > self.limit {
                return Err(self.too_large());
            }
            memory.merge(self.reserve(chunk.len())?);
            chunks.push(chunk);
        }
        let bytes = if chunks.len() == 1 { chunks.remove(0) } else { chunks.concat().into() };
        Ok(Body { bytes, memory })
    }

    async fn gunzip(&self, compressed: Body) -> Result<Body, ApiError> {
        let mut decoder = MultiGzDecoder::new(&*compressed.bytes);
        let mut body = self.admit(Bytes::new())?;
        // A gzip stream ends with its size. With room for that, it is undone in one go.
        let size = compressed.bytes.last_chunk().map_or(0, |size| u32::from_le_bytes(*size));
        let mut plain = Vec::with_capacity(INLINE_BYTES.min(size as usize));
        loop {
            let read = decoder.by_ref().take(INLINE_BYTES as u64).read_to_end(&mut plain);
            let read = read.map_err(|error| {
                ApiError::bad_request(format!("the body is not valid gzip: {error}"))
            })?;
            if plain.len() > self.limit {
                return Err(self.too_large());
            }
            body.memory.merge(self.reserve(read)?);
            if read < INLINE_BYTES {
                body.bytes = plain.into();
                return Ok(body);
            }
            tokio::task::yield_now().await;
        }
    }
}

impl Body {
    /// Runs `work` on the bytes, off the async threads if there are many.
    pub async fn process<T: Send + 'static>(
        &self,
        work: impl FnOnce(Bytes) -> T + Send + 'static,
    ) -> T {
        let bytes = self.bytes.clone();
        if bytes.len() <= INLINE_BYTES {
            return work(bytes);
        }
        tokio::task::spawn_blocking(move || work(bytes)).await.expect("readers do not panic")
    }

    /// The id that makes a retry count once. The body is part of it, so that two senders who pick
    /// the same key lose nothing.
    pub fn id_for(&self, key: Option<IdempotencyKey>) -> Option<DeliveryId> {
        key.map(|key| DeliveryId::derived(&[&key.0.to_bytes(), &self.bytes]))
    }
}

#[derive(Clone, Copy)]
pub struct IdempotencyKey(DeliveryId);

impl IdempotencyKey {
    pub fn of(request: &Request) -> Option<Self> {
        let key = request.headers().get("idempotency-key").filter(|key| !key.is_empty())?;
        let target = request.uri().path_and_query().map_or("", |target| target.as_str());
        Some(Self(DeliveryId::derived(&[b"idempotency-key", key.as_bytes(), target.as_bytes()])))
    }
}

fn is_gzip(headers: &HeaderMap) -> Result<bool, ApiError> {
    let encoding =
        headers.get(header::CONTENT_ENCODING).map(|value| value.as_bytes().to_ascii_lowercase());
    match encoding.as_deref() {
        None | Some(b"" | b"identity") => Ok(false),
        Some(b"gzip" | b"x-gzip") => Ok(true),
        Some(_) => Err(ApiError::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "the only Content-Encoding that is supported is gzip",
        )),
    }
}
