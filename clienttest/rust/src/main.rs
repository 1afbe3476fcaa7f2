//! One machine that runs the omaha_client crate.
//!
//! Usage: omaha-driver URL APP_ID VERSION [CUP_KEY_ID CUP_PUBLIC_KEY_PEM]
//!
//! It checks for an update, and checks again after each one that it installs. For each check it prints the version
//! that it ran and the crate's verdict.

mod installer;
mod transport;

use std::rc::Rc;

use anyhow::{Context, Result, bail};
use futures::{StreamExt, executor::block_on, lock::Mutex};
use omaha_client::{
    app_set::VecAppSet,
    common::App,
    configuration::{Config, Updater},
    cup_ecdsa::{PublicKeyAndId, PublicKeys, StandardCupv2Handler},
    metrics::StubMetricsReporter,
    policy::StubPolicyEngine,
    protocol::request::OS,
    state_machine::{StateMachineBuilder, StateMachineEvent, update_check::Action},
    storage::MemStorage,
    time::{StandardTimeSource, timers::StubTimer},
    version::Version,
};

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [url, app_id, version, cup_args @ ..] = args.as_slice() else {
        bail!("usage: omaha-driver URL APP_ID VERSION [CUP_KEY_ID CUP_PUBLIC_KEY_PEM]");
    };
    let config = Config {
        updater: Updater { name: "omaha-driver".into(), version: [1, 0, 0, 0].into() },
        os: OS {
            platform: "Fuchsia".into(),
            version: "20.1".into(),
            service_pack: String::new(),
            arch: "aarch64".into(),
        },
        service_url: url.clone(),
        omaha_public_keys: parse_cup_key(cup_args)?,
    };

    // The storage carries the day of the last ping from one check to the next.
    let storage = Rc::new(Mutex::new(MemStorage::new()));
    let mut version: Version = version.parse()?;
    loop {
        let app = App::builder().id(app_id).version(version.clone()).build();
        match block_on(check(&config, app, Rc::clone(&storage)))? {
            Some(installed) => version = installed,
            None => return Ok(()),
        }
    }
}

fn parse_cup_key(args: &[String]) -> Result<Option<PublicKeys>> {
    match args {
        [] => Ok(None),
        [id, pem] => {
            let latest = PublicKeyAndId { id: id.parse()?, key: pem.parse()? };
            Ok(Some(PublicKeys { latest, historical: Vec::new() }))
        }
        _ => bail!("CUP needs a key id and a public key"),
    }
}

/// Runs one update check and prints its verdict. Returns the version that it installed, if any.
async fn check(config: &Config, app: App, storage: Rc<Mutex<MemStorage>>) -> Result<Option<Version>> {
    let running = app.version.to_string();
    let state_machine = StateMachineBuilder::new(
        StubPolicyEngine::new(StandardTimeSource),
        transport::Transport,
        installer::VerifyingInstaller,
        StubTimer,
        StubMetricsReporter,
        storage,
        config.clone(),
        Rc::new(Mutex::new(VecAppSet::new(vec![app]))),
        config.omaha_public_keys.as_ref().map(StandardCupv2Handler::new),
    );
    let events: Vec<StateMachineEvent> = state_machine.oneshot_check().await.collect().await;

    let mut offered: Option<String> = None;
    for event in events {
        match event {
            StateMachineEvent::OmahaServerResponse(response) => {
                offered = response.apps.first().and_then(|app| app.get_manifest_version());
            }
            StateMachineEvent::UpdateCheckResult(Ok(response)) => {
                let verdict = &response.app_responses.first().context("the response has no app")?.result;
                println!("{running}: {verdict:?}");
                if *verdict != Action::Updated {
                    return Ok(None);
                }
                return Ok(Some(offered.context("the offer has no version")?.parse()?));
            }
            StateMachineEvent::UpdateCheckResult(Err(error)) => {
                println!("{running}: {:#}", anyhow::Error::new(error));
                return Ok(None);
            }
            _ => {}
        }
    }
    bail!("the check ended without a result")
}
