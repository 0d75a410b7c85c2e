//! Limits the time from a request's first byte to the end of its headers. hyper's own limit also counts the
//! idle time before it, which must be far longer.

use std::io::{ErrorKind, Result};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep};

/// Raised when a request reaches the router, and again when it is answered. So it is even between requests.
#[derive(Clone, Default)]
pub struct Phase(Arc<AtomicUsize>);

impl Phase {
    pub fn advance(&self) {
        self.0.fetch_add(1, Relaxed);
    }
}

pub struct HeadTimeout<'a> {
    stream: &'a mut TcpStream,
    phase: Phase,
    patience: Duration,
    /// With the phase that it holds for.
    deadline: (usize, Pin<Box<Sleep>>),
}

impl<'a> HeadTimeout<'a> {
    /// The first request's time starts now.
    pub fn new(stream: &'a mut TcpStream, phase: Phase, patience: Duration) -> Self {
        Self { stream, phase, patience, deadline: (0, Box::pin(sleep(patience))) }
    }
}

impl AsyncRead for HeadTimeout<'_> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<Result<()>> {
        let phase = self.phase.0.load(Relaxed);
        let is_timed = self.deadline.0 == phase;
        let read = Pin::new(&mut *self.stream).poll_read(context, buffer);
        if read.is_ready() && !is_timed && phase.is_multiple_of(2) {
            self.deadline = (phase, Box::pin(sleep(self.patience)));
        }
        if read.is_pending() && is_timed && self.deadline.1.as_mut().poll(context).is_ready() {
            return Poll::Ready(Err(ErrorKind::TimedOut.into()));
        }
        read
    }
}

impl AsyncWrite for HeadTimeout<'_> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<Result<usize>> {
        Pin::new(&mut *self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Result<()>> {
        Pin::new(&mut *self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Result<()>> {
        Pin::new(&mut *self.stream).poll_shutdown(context)
    }
}
