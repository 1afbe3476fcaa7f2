//! The installer that the crate asks its user to supply.

use std::io;

use futures::{
    FutureExt,
    future::{LocalBoxFuture, ready},
};
use omaha_client::{
    cup_ecdsa::RequestMetadata,
    installer::{AppInstallResult, Installer, Plan, ProgressObserver},
    protocol::response::Response,
    request_builder::RequestParams,
};
use sha2::{Digest, Sha256};

use crate::transport;

/// Downloads the offered package, and succeeds if it has the offered hash.
pub struct VerifyingInstaller;

pub struct Download {
    url: String,
    sha256: String,
}

impl Download {
    fn from_offer(response: &Response) -> Option<Self> {
        let offer = response.apps.first()?.update_check.as_ref()?;
        let url = offer.get_all_full_urls().next()?;
        let sha256 = offer.get_all_packages().next()?.hash_sha256.clone()?;
        Some(Self { url, sha256 })
    }

    fn verify(&self) -> io::Result<()> {
        let request = http::Request::get(&self.url).body(Vec::new()).map_err(io::Error::other)?;
        let response = transport::send(&request)?;
        if hex::encode(Sha256::digest(response.body())) != self.sha256 {
            return Err(io::Error::other("the package has another hash"));
        }
        Ok(())
    }
}

impl Plan for Download {
    fn id(&self) -> String {
        self.url.clone()
    }
}

impl Installer for VerifyingInstaller {
    type InstallPlan = Download;
    type InstallResult = ();
    type Error = io::Error;

    fn try_create_install_plan<'a>(
        &'a self,
        _params: &'a RequestParams,
        _metadata: Option<&'a RequestMetadata>,
        response: &'a Response,
        _response_bytes: Vec<u8>,
        _signature: Option<Vec<u8>>,
    ) -> LocalBoxFuture<'a, io::Result<Download>> {
        let plan = Download::from_offer(response).ok_or_else(|| io::Error::other("the offer lacks a URL or a hash"));
        ready(plan).boxed_local()
    }

    fn perform_install<'a>(
        &'a mut self,
        plan: &'a Download,
        _observer: Option<&'a dyn ProgressObserver>,
    ) -> LocalBoxFuture<'a, ((), Vec<AppInstallResult<io::Error>>)> {
        ready(((), vec![plan.verify().into()])).boxed_local()
    }

    fn perform_reboot(&mut self) -> LocalBoxFuture<'_, anyhow::Result<()>> {
        ready(Ok(())).boxed_local()
    }
}
