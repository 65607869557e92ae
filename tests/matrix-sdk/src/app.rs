//! The calls that Element X makes, from what a user typed to a login URL, or to a session that
//! syncs and is refreshed.

use std::time::Duration;

use matrix_sdk::Client;
use matrix_sdk::authentication::oauth::registration::{
    ApplicationType, ClientMetadata, Localized, OAuthGrantType,
};
use matrix_sdk::config::RequestConfig;
use matrix_sdk::ruma::api::client::discovery::get_authorization_server_metadata::v1::Prompt;
use matrix_sdk::ruma::api::client::sync::sync_events::v5;
use matrix_sdk::ruma::serde::Raw;
use url::Url;

use crate::Result;
use crate::served::DemoServer;

pub struct Attempt<'a> {
    pub typed: &'a str,
    pub client_uri: Url,
    /// Otherwise it ends where it would register, as a run without `--register` does.
    pub registers: bool,
    pub signs_in: bool,
    pub should_work: bool,
}

pub async fn log_in(served: &DemoServer, attempt: &Attempt<'_>) -> Result<()> {
    let scheme: Vec<_> = attempt.client_uri.host_str().ok_or("no host")?.rsplit('.').collect();
    let on_android = Url::parse(&format!("{}:/", scheme.join(".")))?;
    let on_ios = attempt.client_uri.join("oauth/ios")?;
    for redirect_uri in [on_android, on_ios] {
        let client = client(served, attempt.typed).await?;
        let oauth = client.oauth();
        let server = oauth.server_metadata().await?;
        if !attempt.registers {
            return server.registration_endpoint.map(drop).ok_or("no registration endpoint".into());
        }
        let metadata = Raw::new(&metadata(&attempt.client_uri, &redirect_uri)?)?;
        let login = oauth.login(redirect_uri.clone(), None, Some(metadata.into()), None);
        let started = login.prompt(vec![Prompt::from("consent")]).build().await?;
        if attempt.signs_in {
            let answer = served.sign_in(&started.url, &redirect_uri, attempt.should_work).await?;
            oauth.finish_login(answer.into()).await?;
            sync(&client).await?;
            oauth.refresh_access_token().await?;
            client.whoami().await?;
        }
    }
    Ok(())
}

pub async fn by_password(served: &DemoServer, typed: &str) -> Result<()> {
    let client = client(served, typed).await?;
    client.matrix_auth().get_login_types().await?;
    client.matrix_auth().login_username("alice", "correct horse&bättery").send().await?;
    sync(&client).await
}

async fn client(served: &DemoServer, typed: &str) -> Result<Client> {
    let builder = Client::builder()
        .http_client(served.http_client()?)
        .request_config(RequestConfig::new().disable_retry());
    Ok(builder.server_name_or_homeserver_url(typed).build().await?)
}

async fn sync(client: &Client) -> Result<()> {
    let mut request = v5::Request::new();
    request.timeout = Some(Duration::ZERO);
    Ok(client.send(request).await.map(drop)?)
}

fn metadata(client_uri: &Url, redirect_uri: &Url) -> Result<ClientMetadata> {
    let link = |path| client_uri.join(path).map(|url| Some(Localized::new(url, [])));
    let grants = vec![
        OAuthGrantType::AuthorizationCode { redirect_uris: vec![redirect_uri.clone()] },
        OAuthGrantType::DeviceCode,
    ];
    Ok(ClientMetadata {
        client_name: Some(Localized::new("matrix-auth-check".into(), [])),
        logo_uri: link("logo")?,
        tos_uri: link("tos")?,
        policy_uri: link("policy")?,
        ..ClientMetadata::new(
            ApplicationType::Native,
            grants,
            Localized::new(client_uri.clone(), []),
        )
    })
}
