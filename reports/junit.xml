<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="matrix-auth-check" tests="322" skipped="124" failures="2" errors="0">
    <testsuite name="example.com" tests="322" skipped="124" errors="0" failures="2">
        <properties>
            <property name="profile" value="matrix"/>
            <property name="verdict" value="FAIL"/>
        </properties>
        <testcase name="well-known::connect" classname="example.com"/>
        <testcase name="well-known::tls" classname="example.com"/>
        <testcase name="well-known::tls-expiry" classname="example.com"/>
        <testcase name="well-known::tls-versions" classname="example.com"/>
        <testcase name="well-known::addresses" classname="example.com">
            <skipped message="The host has no second IP address that this machine can route to." type="skip"/>
        </testcase>
        <testcase name="well-known::redirects" classname="example.com"/>
        <testcase name="well-known::limits" classname="example.com"/>
        <testcase name="well-known::status" classname="example.com"/>
        <testcase name="well-known::content-type" classname="example.com"/>
        <testcase name="well-known::json" classname="example.com"/>
        <testcase name="well-known::cors" classname="example.com"/>
        <testcase name="well-known::schema" classname="example.com"/>
        <testcase name="well-known::hygiene" classname="example.com"/>
        <testcase name="well-known::issuer-url" classname="example.com">
            <skipped message="The well-known does not list an issuer, which is optional there." type="skip"/>
        </testcase>
        <testcase name="well-known::issuer-match" classname="example.com">
            <skipped message="The well-known does not list an issuer, which is optional there." type="skip"/>
        </testcase>
        <testcase name="well-known::agreement" classname="example.com">
            <skipped message="The well-known and the OAuth metadata do not both list an account page." type="skip"/>
        </testcase>
        <testcase name="well-known::https" classname="example.com"/>
        <testcase name="well-known::public-urls" classname="example.com"/>
        <testcase name="versions::connect" classname="example.com"/>
        <testcase name="versions::tls" classname="example.com"/>
        <testcase name="versions::tls-expiry" classname="example.com"/>
        <testcase name="versions::tls-versions" classname="example.com"/>
        <testcase name="versions::addresses" classname="example.com">
            <skipped message="The host has no second IP address that this machine can route to." type="skip"/>
        </testcase>
        <testcase name="versions::redirects" classname="example.com"/>
        <testcase name="versions::limits" classname="example.com"/>
        <testcase name="versions::status" classname="example.com"/>
        <testcase name="versions::content-type" classname="example.com"/>
        <testcase name="versions::json" classname="example.com"/>
        <testcase name="versions::cors" classname="example.com"/>
        <testcase name="versions::preflight" classname="example.com"/>
        <testcase name="versions::schema" classname="example.com"/>
        <testcase name="versions::hygiene" classname="example.com"/>
        <testcase name="versions::metadata-path" classname="example.com"/>
        <testcase name="versions::client-support" classname="example.com"/>
        <testcase name="versions::sliding-sync" classname="example.com"/>
        <testcase name="auth-metadata::connect" classname="example.com"/>
        <testcase name="auth-metadata::tls" classname="example.com"/>
        <testcase name="auth-metadata::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-metadata::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-metadata::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-metadata::redirects" classname="example.com"/>
        <testcase name="auth-metadata::limits" classname="example.com"/>
        <testcase name="auth-metadata::status" classname="example.com"/>
        <testcase name="auth-metadata::unrecognized" classname="example.com">
            <skipped message="The path is served." type="skip"/>
        </testcase>
        <testcase name="auth-metadata::content-type" classname="example.com"/>
        <testcase name="auth-metadata::json" classname="example.com"/>
        <testcase name="auth-metadata::cors" classname="example.com">
            <failure message="The response repeats the Access-Control-Allow-Origin header (&quot;*, *&quot;), so browsers block web clients from reading it." type="fail">FAIL auth-metadata::cors
  Element Web cannot log in by OAuth.
  seen  The response repeats the Access-Control-Allow-Origin header (&quot;*, *&quot;), so
        browsers block web clients from reading it.
  url   https://matrix.example.com/_matrix/client/v1/auth_metadata
  fix   Send the header only once. Usually the server and its proxy are both
        adding it.
        nginx: in the location for this path, in place of any add_header for
        this header:
            proxy_hide_header Access-Control-Allow-Origin;
            add_header Access-Control-Allow-Origin * always;
  try   curl -i -H &apos;Origin: https://matrix-auth-check.example.org&apos; https://matrix.example.com/_matrix/client/v1/auth_metadata
  spec  Fetch, CORS check
</failure>
        </testcase>
        <testcase name="auth-metadata::preflight" classname="example.com"/>
        <testcase name="auth-metadata::schema" classname="example.com"/>
        <testcase name="auth-metadata::capabilities" classname="example.com"/>
        <testcase name="auth-metadata::hygiene" classname="example.com"/>
        <testcase name="auth-metadata::issuer-url" classname="example.com"/>
        <testcase name="auth-metadata::https" classname="example.com"/>
        <testcase name="auth-metadata::public-urls" classname="example.com"/>
        <testcase name="auth-metadata-unstable::connect" classname="example.com"/>
        <testcase name="auth-metadata-unstable::tls" classname="example.com"/>
        <testcase name="auth-metadata-unstable::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-metadata-unstable::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-metadata-unstable::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-metadata-unstable::redirects" classname="example.com"/>
        <testcase name="auth-metadata-unstable::limits" classname="example.com"/>
        <testcase name="auth-metadata-unstable::status" classname="example.com"/>
        <testcase name="auth-metadata-unstable::unrecognized" classname="example.com">
            <skipped message="The path is served." type="skip"/>
        </testcase>
        <testcase name="auth-metadata-unstable::content-type" classname="example.com"/>
        <testcase name="auth-metadata-unstable::json" classname="example.com"/>
        <testcase name="auth-metadata-unstable::cors" classname="example.com"/>
        <testcase name="auth-metadata-unstable::preflight" classname="example.com"/>
        <testcase name="auth-metadata-unstable::schema" classname="example.com"/>
        <testcase name="auth-metadata-unstable::capabilities" classname="example.com"/>
        <testcase name="auth-metadata-unstable::hygiene" classname="example.com"/>
        <testcase name="auth-metadata-unstable::issuer-url" classname="example.com"/>
        <testcase name="auth-metadata-unstable::issuer-match" classname="example.com"/>
        <testcase name="auth-metadata-unstable::agreement" classname="example.com"/>
        <testcase name="auth-metadata-unstable::https" classname="example.com"/>
        <testcase name="auth-metadata-unstable::public-urls" classname="example.com"/>
        <testcase name="auth-issuer::connect" classname="example.com"/>
        <testcase name="auth-issuer::tls" classname="example.com"/>
        <testcase name="auth-issuer::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::redirects" classname="example.com"/>
        <testcase name="auth-issuer::limits" classname="example.com"/>
        <testcase name="auth-issuer::status" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::content-type" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::json" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::cors" classname="example.com"/>
        <testcase name="auth-issuer::preflight" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::schema" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::hygiene" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::issuer-url" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::issuer-match" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::https" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer::public-urls" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::connect" classname="example.com"/>
        <testcase name="auth-issuer-unstable::tls" classname="example.com"/>
        <testcase name="auth-issuer-unstable::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::redirects" classname="example.com"/>
        <testcase name="auth-issuer-unstable::limits" classname="example.com"/>
        <testcase name="auth-issuer-unstable::status" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::unrecognized" classname="example.com"/>
        <testcase name="auth-issuer-unstable::content-type" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::json" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::cors" classname="example.com"/>
        <testcase name="auth-issuer-unstable::preflight" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::schema" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::hygiene" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::issuer-url" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::issuer-match" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::https" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="auth-issuer-unstable::public-urls" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="openid-configuration::connect" classname="example.com"/>
        <testcase name="openid-configuration::tls" classname="example.com"/>
        <testcase name="openid-configuration::tls-expiry" classname="example.com"/>
        <testcase name="openid-configuration::tls-versions" classname="example.com"/>
        <testcase name="openid-configuration::addresses" classname="example.com">
            <skipped message="The host has no second IP address that this machine can route to." type="skip"/>
        </testcase>
        <testcase name="openid-configuration::redirects" classname="example.com"/>
        <testcase name="openid-configuration::limits" classname="example.com"/>
        <testcase name="openid-configuration::status" classname="example.com"/>
        <testcase name="openid-configuration::content-type" classname="example.com"/>
        <testcase name="openid-configuration::json" classname="example.com"/>
        <testcase name="openid-configuration::cors" classname="example.com"/>
        <testcase name="openid-configuration::schema" classname="example.com"/>
        <testcase name="openid-configuration::capabilities" classname="example.com">
            <skipped message="Under the matrix profile, clients read the capabilities from auth-metadata." type="skip"/>
        </testcase>
        <testcase name="openid-configuration::oidc" classname="example.com"/>
        <testcase name="openid-configuration::hygiene" classname="example.com"/>
        <testcase name="openid-configuration::issuer-url" classname="example.com"/>
        <testcase name="openid-configuration::issuer-match" classname="example.com">
            <failure message="The two issuer values must be identical, but differ by a trailing slash. auth-metadata gives &quot;https://auth.example.com&quot;. openid-configuration gives &quot;https://auth.example.com/&quot;." type="fail">FAIL openid-configuration::issuer-match
  Clients that compare the two issuer values may refuse to log in.
  seen  The two issuer values must be identical, but differ by a trailing slash.
          auth-metadata         &quot;https://auth.example.com&quot;
          openid-configuration  &quot;https://auth.example.com/&quot;
                                                         ^
  url   https://auth.example.com/.well-known/openid-configuration
  fix   Set the issuer in the homeserver&apos;s configuration to exactly
        &quot;https://auth.example.com/&quot;, or the issuer in the OAuth server&apos;s
        configuration to &quot;https://auth.example.com&quot;.
        Synapse: it caches the OAuth server&apos;s metadata until it is restarted.
        Only releases before 1.157 can have an issuer of their own, in
        experimental_features.msc3861.issuer.
  try   curl -i -H &apos;Origin: https://matrix-auth-check.example.org&apos; https://auth.example.com/.well-known/openid-configuration
  spec  OpenID Connect Discovery 1.0 §4.3
</failure>
        </testcase>
        <testcase name="openid-configuration::agreement" classname="example.com"/>
        <testcase name="openid-configuration::https" classname="example.com"/>
        <testcase name="openid-configuration::public-urls" classname="example.com"/>
        <testcase name="oauth-authorization-server::connect" classname="example.com"/>
        <testcase name="oauth-authorization-server::tls" classname="example.com"/>
        <testcase name="oauth-authorization-server::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::tls-versions" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::addresses" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::redirects" classname="example.com"/>
        <testcase name="oauth-authorization-server::limits" classname="example.com"/>
        <testcase name="oauth-authorization-server::status" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::content-type" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::json" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::cors" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::schema" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::hygiene" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::issuer-url" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::issuer-match" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::agreement" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::https" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="oauth-authorization-server::public-urls" classname="example.com">
            <skipped message="This is optional, and the server does not serve it." type="skip"/>
        </testcase>
        <testcase name="webfinger::connect" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::tls" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::tls-expiry" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::tls-versions" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::addresses" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::redirects" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::limits" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::status" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::content-type" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::json" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::cors" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::schema" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::hygiene" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::issuer-url" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::issuer-match" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::https" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="webfinger::public-urls" classname="example.com">
            <skipped message="The target is not a user ID." type="skip"/>
        </testcase>
        <testcase name="jwks::connect" classname="example.com"/>
        <testcase name="jwks::tls" classname="example.com"/>
        <testcase name="jwks::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="jwks::tls-versions" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="jwks::addresses" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="jwks::redirects" classname="example.com"/>
        <testcase name="jwks::limits" classname="example.com"/>
        <testcase name="jwks::status" classname="example.com"/>
        <testcase name="jwks::content-type" classname="example.com"/>
        <testcase name="jwks::json" classname="example.com"/>
        <testcase name="jwks::cors" classname="example.com"/>
        <testcase name="jwks::schema" classname="example.com"/>
        <testcase name="jwks::hygiene" classname="example.com"/>
        <testcase name="jwks::keys" classname="example.com"/>
        <testcase name="registration::connect" classname="example.com"/>
        <testcase name="registration::tls" classname="example.com"/>
        <testcase name="registration::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="registration::tls-versions" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="registration::addresses" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="registration::redirects" classname="example.com"/>
        <testcase name="registration::limits" classname="example.com"/>
        <testcase name="registration::status" classname="example.com"/>
        <testcase name="registration::content-type" classname="example.com"/>
        <testcase name="registration::cors" classname="example.com"/>
        <testcase name="registration::preflight" classname="example.com"/>
        <testcase name="authorization::connect" classname="example.com"/>
        <testcase name="authorization::tls" classname="example.com"/>
        <testcase name="authorization::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="authorization::tls-versions" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="authorization::addresses" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="authorization::redirects" classname="example.com"/>
        <testcase name="authorization::limits" classname="example.com"/>
        <testcase name="authorization::status" classname="example.com"/>
        <testcase name="token::connect" classname="example.com"/>
        <testcase name="token::tls" classname="example.com"/>
        <testcase name="token::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="token::tls-versions" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="token::addresses" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="token::redirects" classname="example.com"/>
        <testcase name="token::limits" classname="example.com"/>
        <testcase name="token::status" classname="example.com"/>
        <testcase name="token::content-type" classname="example.com"/>
        <testcase name="token::cors" classname="example.com"/>
        <testcase name="revocation::connect" classname="example.com"/>
        <testcase name="revocation::tls" classname="example.com"/>
        <testcase name="revocation::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="revocation::tls-versions" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="revocation::addresses" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="revocation::redirects" classname="example.com"/>
        <testcase name="revocation::limits" classname="example.com"/>
        <testcase name="revocation::status" classname="example.com"/>
        <testcase name="revocation::content-type" classname="example.com"/>
        <testcase name="revocation::cors" classname="example.com"/>
        <testcase name="device-authorization::connect" classname="example.com"/>
        <testcase name="device-authorization::tls" classname="example.com"/>
        <testcase name="device-authorization::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="device-authorization::tls-versions" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="device-authorization::addresses" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="device-authorization::redirects" classname="example.com"/>
        <testcase name="device-authorization::limits" classname="example.com"/>
        <testcase name="device-authorization::status" classname="example.com"/>
        <testcase name="device-authorization::content-type" classname="example.com"/>
        <testcase name="device-authorization::cors" classname="example.com"/>
        <testcase name="account-management::connect" classname="example.com"/>
        <testcase name="account-management::tls" classname="example.com"/>
        <testcase name="account-management::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="account-management::tls-versions" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="account-management::addresses" classname="example.com">
            <skipped message="This host was already checked under openid-configuration." type="skip"/>
        </testcase>
        <testcase name="account-management::redirects" classname="example.com"/>
        <testcase name="account-management::limits" classname="example.com"/>
        <testcase name="account-management::status" classname="example.com"/>
        <testcase name="login::connect" classname="example.com"/>
        <testcase name="login::tls" classname="example.com"/>
        <testcase name="login::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="login::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="login::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="login::redirects" classname="example.com"/>
        <testcase name="login::limits" classname="example.com"/>
        <testcase name="login::status" classname="example.com"/>
        <testcase name="login::content-type" classname="example.com"/>
        <testcase name="login::json" classname="example.com"/>
        <testcase name="login::cors" classname="example.com"/>
        <testcase name="login::preflight" classname="example.com"/>
        <testcase name="login::schema" classname="example.com"/>
        <testcase name="login::hygiene" classname="example.com"/>
        <testcase name="login::offers-a-way" classname="example.com">
            <skipped message="Only the legacy profile requires password or SSO login." type="skip"/>
        </testcase>
        <testcase name="login::oauth-aware" classname="example.com"/>
        <testcase name="logout::connect" classname="example.com"/>
        <testcase name="logout::tls" classname="example.com"/>
        <testcase name="logout::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="logout::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="logout::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="logout::redirects" classname="example.com"/>
        <testcase name="logout::limits" classname="example.com"/>
        <testcase name="logout::status" classname="example.com"/>
        <testcase name="logout::content-type" classname="example.com"/>
        <testcase name="logout::cors" classname="example.com"/>
        <testcase name="sso-redirect::connect" classname="example.com"/>
        <testcase name="sso-redirect::tls" classname="example.com"/>
        <testcase name="sso-redirect::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="sso-redirect::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="sso-redirect::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="sso-redirect::redirects" classname="example.com"/>
        <testcase name="sso-redirect::limits" classname="example.com"/>
        <testcase name="sso-redirect::status" classname="example.com"/>
        <testcase name="synapse-client::connect" classname="example.com"/>
        <testcase name="synapse-client::tls" classname="example.com"/>
        <testcase name="synapse-client::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="synapse-client::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="synapse-client::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="synapse-client::redirects" classname="example.com"/>
        <testcase name="synapse-client::limits" classname="example.com"/>
        <testcase name="synapse-client::status" classname="example.com"/>
        <testcase name="whoami::connect" classname="example.com"/>
        <testcase name="whoami::tls" classname="example.com"/>
        <testcase name="whoami::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="whoami::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="whoami::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="whoami::redirects" classname="example.com"/>
        <testcase name="whoami::limits" classname="example.com"/>
        <testcase name="whoami::status" classname="example.com"/>
        <testcase name="whoami::content-type" classname="example.com"/>
        <testcase name="whoami::cors" classname="example.com"/>
        <testcase name="whoami::preflight" classname="example.com"/>
        <testcase name="sync::connect" classname="example.com"/>
        <testcase name="sync::tls" classname="example.com"/>
        <testcase name="sync::tls-expiry" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="sync::tls-versions" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="sync::addresses" classname="example.com">
            <skipped message="This host was already checked under versions." type="skip"/>
        </testcase>
        <testcase name="sync::redirects" classname="example.com"/>
        <testcase name="sync::limits" classname="example.com"/>
        <testcase name="sync::status" classname="example.com"/>
        <testcase name="sync::content-type" classname="example.com"/>
        <testcase name="sync::cors" classname="example.com"/>
        <testcase name="sync::preflight" classname="example.com"/>
        <testcase name="client-api::status" classname="example.com"/>
        <testcase name="client-api::cors" classname="example.com"/>
        <testcase name="client-api::preflight" classname="example.com"/>
        <testcase name="client-api::methods" classname="example.com"/>
        <testcase name="identity-server::connect" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::tls" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::tls-expiry" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::tls-versions" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::addresses" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::redirects" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::limits" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::status" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::content-type" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::json" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="identity-server::cors" classname="example.com">
            <skipped message="This is optional, and the server does not advertise it." type="skip"/>
        </testcase>
        <testcase name="deployment::oauth-offered" classname="example.com"/>
        <testcase name="deployment::released-api" classname="example.com"/>
        <testcase name="deployment::steady" classname="example.com"/>
        <testcase name="deployment::client-stops" classname="example.com"/>
        <testcase name="deployment::no-regression" classname="example.com">
            <skipped message="It needs an earlier report, given with --compare." type="skip"/>
        </testcase>
        <system-out>example.com: Synapse, behind nginx

  ok    Discovery     https://matrix.example.com
  FAIL  Homeserver    1 problem
  FAIL  OAuth server  1 problem
  -     Login page    not tried
  -     Login         not tried

Apps               OAuth  SSO  Password
  Element Web      NO     ok   off
  Element X        ok
  FluffyChat              ok   off
  gomuks           ok          off
  Cinny                   ok   off
  matrix-nio bots              off

  - Element Web: Falls back to SSO login. See auth-metadata::cors.
  - matrix-nio bots: Needs password login.
  off: the server does not offer it. Blank: the app does not use it here.

FAIL  2 problems.
      Element Web cannot use OAuth login, but SSO login should work. Clients
      that compare the two issuer values may refuse to log in. Apart from that,
      Element X, FluffyChat, gomuks and Cinny should be able to log in.
      matrix-nio bots cannot log in, because the server has no password login.
      This was a read-only check. To try a login, add --login browser.
</system-out>
    </testsuite>
</testsuites>
