//! The bounds on what a server or a file can make the program do. `docs/limits.md` states them.

use std::time::Duration;

pub const BODY_BYTES: usize = 1 << 20;
pub const HEADER_BYTES: usize = 64 << 10;
pub const HEADER_FIELDS: usize = 256;
pub const JSON_DEPTH: usize = 64;
pub const JSON_VALUES: usize = 100_000;
/// A parsed document may take this many times its bytes, and the constant on top.
pub const JSON_GROWTH: usize = 8;
pub const JSON_SPARE_BYTES: usize = 512 << 10;
/// A run makes many copies of an advertised URL. Web servers refuse one of half this size.
pub const URL_BYTES: usize = 16 << 10;
/// Each relative link of a page holds a copy of the page's base URL.
pub const PAGE_URL_BYTES: usize = 1 << 20;
/// How much a report shows of one text, and of one word in it, such as a URL.
pub const SHOWN_TEXT_CHARS: usize = 4000;
pub const SHOWN_WORD_CHARS: usize = 1000;
pub const REDIRECTS: usize = 10;
pub const PROBLEMS_PER_RULE: usize = 20;
pub const CANDIDATES: usize = 4;
pub const IN_FLIGHT_PER_HOST: usize = 16;
pub const ADDRESSES_PER_HOST: usize = 8;
pub const FILE_BYTES: usize = 16 << 20;
/// The JSON report that `--compare` reads.
pub const REPORT_BYTES: usize = 512 << 20;
/// How much is read of a body that only needs to be recognised, and is never judged.
pub const BODY_PREFIX_BYTES: usize = 64 << 10;
pub const PAGE_NESTING: usize = 512;
pub const PAGE_LINKS: usize = 2000;
pub const PAGE_FIELDS: usize = 2000;
pub const PAGE_ASSETS: usize = 48;
pub const PAGE_POLICIES: usize = 32;
pub const SIGN_UP_FALLBACKS: usize = 8;
pub const PROVIDERS: usize = 16;
/// How many ids of identity providers a report lists.
pub const LISTED_PROVIDERS: usize = 200;
pub const COOKIES: usize = 180;
/// The pages and forms of one login.
pub const PAGES_PER_LOGIN: usize = 12;
/// Real JWTs have a few kilobytes, and proxies refuse a header of this size.
pub const TOKEN_BYTES: usize = 16 << 10;
/// How many logins may run at once, without and with a rate limit. The numbers are small because
/// all of their sessions have to be ended within seconds of a signal.
pub const OPEN_SESSIONS: u32 = 12;
pub const OPEN_SESSIONS_WHEN_SLOWED: u32 = 2;
/// How long a request is still waited for after a signal, if its session can be ended without it.
pub const GRACE_AFTER_SIGNAL: Duration = Duration::from_secs(3);
/// How long a person is waited for.
pub const INTERACTIVE_LOGIN_TIME: Duration = Duration::from_secs(300);
/// How long a revoked access token may go on working.
pub const REVOCATION_TIME: Duration = Duration::from_secs(5);
/// How much of each log is kept in memory, and how much is read of a file's lines from before the run.
pub const LOG_BYTES: usize = 4 << 20;
pub const OLD_LOG_BYTES: u64 = 512 << 10;
pub const LOG_ENTRIES: usize = 1000;
pub const LOG_LINES_PER_ENTRY: usize = 12;
pub const LOG_LINE_CHARS: usize = 4000;
/// What a finding quotes of the logs. The access line comes on top of the entries.
pub const QUOTED_LOG_ENTRIES: usize = 3;
pub const QUOTED_LOG_LINES: usize = 8;
pub const QUOTED_LOG_CHARS: usize = 600;
/// Synapse's stock configuration writes its buffer every five seconds.
pub const LOG_FLUSH_TIME: Duration = Duration::from_secs(6);
pub const REQUEST_TIME: Duration = Duration::from_secs(10);

pub fn run_time(request_time: Duration) -> Duration {
    request_time.max(REQUEST_TIME).saturating_mul(6)
}

pub fn login_time(request_time: Duration, is_conformance: bool) -> Duration {
    run_time(request_time).saturating_mul(if is_conformance { 6 } else { 2 })
}
