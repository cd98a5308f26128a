//! Reading from a web server.

use super::retry::{Attempt, Retries};
use super::server::{Opened, Server};
use super::web::{self, Client, Ranges, Response};
use std::fmt::Write;
use std::io;
use std::sync::Arc;
use ureq::http::{Method, StatusCode};

const MOST_REDIRECTS: u32 = 10;

pub struct Http {
    origin: String,
    client: Client,
    retries: Retries,
}

impl Http {
    pub fn new(origin: String) -> io::Result<Self> {
        Ok(Self { origin, client: Client::new(MOST_REDIRECTS, None)?, retries: Retries::new(None) })
    }
}

impl Server for Http {
    fn open(self: Arc<Self>, key: &str, tail: usize) -> io::Result<Opened> {
        web::open(self, key, tail)
    }
}

impl Ranges for Http {
    fn get(&self, key: &str, range: &str) -> Attempt<Response> {
        // As a browser does, it escapes only what cannot stand in an address.
        let mut url = format!("{}/", self.origin);
        for byte in key.bytes() {
            match byte.is_ascii_graphic() && !b"\"<>`".contains(&byte) {
                true => url.push(byte.into()),
                false => _ = write!(url, "%{byte:02X}"),
            }
        }
        let response = self.client.send(Method::GET, &url, &[("range", range)], &[])?;
        match response.status() {
            StatusCode::OK | StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE => Ok(response),
            status => Err(web::failure_of(status, format!("the server says {status}"))),
        }
    }

    fn retries(&self) -> &Retries {
        &self.retries
    }
}
