//! The HTTP client that the crate asks its user to supply.
//!
//! It speaks HTTP/1.0 on a blocking socket, where a response is never chunked and ends with the connection.
//! A full client would need an async runtime, which takes long to compile.

use std::{
    io::{self, Read, Write},
    net::TcpStream,
};

use futures::{FutureExt, future::BoxFuture};
use http::{Request, Response};
use omaha_client::http_request::{Body, Error, HttpRequest, to_bytes};

pub struct Transport;

impl HttpRequest for Transport {
    fn request(&mut self, request: Request<Body>) -> BoxFuture<'_, Result<Response<Vec<u8>>, Error>> {
        async move {
            let (head, body) = request.into_parts();
            let Ok(body) = to_bytes(body).await;
            send(&Request::from_parts(head, body.to_vec())).map_err(Error::new_transport)
        }
        .boxed()
    }
}

pub fn send(request: &Request<Vec<u8>>) -> io::Result<Response<Vec<u8>>> {
    let uri = request.uri();
    let host = uri.authority().ok_or_else(|| io::Error::other("the URL has no host"))?;
    let target = uri.path_and_query().map_or("/", |target| target.as_str());

    let mut message: Vec<u8> = Vec::new();
    write!(message, "{} {target} HTTP/1.0\r\nHost: {host}\r\n", request.method())?;
    for (name, value) in request.headers() {
        write!(message, "{name}: {}\r\n", value.to_str().map_err(io::Error::other)?)?;
    }
    write!(message, "Content-Length: {}\r\n\r\n", request.body().len())?;
    message.extend(request.body());

    let mut socket = TcpStream::connect(host.as_str())?;
    socket.write_all(&message)?;
    let mut received: Vec<u8> = Vec::new();
    socket.read_to_end(&mut received)?;
    parse_response(&received)
}

fn parse_response(received: &[u8]) -> io::Result<Response<Vec<u8>>> {
    let mut headers = [httparse::EMPTY_HEADER; 32];
    let mut head = httparse::Response::new(&mut headers);
    let httparse::Status::Complete(body_start) = head.parse(received).map_err(io::Error::other)? else {
        return Err(io::ErrorKind::UnexpectedEof.into());
    };
    let mut response = Response::builder().status(head.code.unwrap_or_default());
    for header in head.headers.iter() {
        response = response.header(header.name, header.value);
    }
    response.body(received[body_start..].to_vec()).map_err(io::Error::other)
}
