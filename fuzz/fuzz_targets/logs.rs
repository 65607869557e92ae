#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| matrix_auth_check::fuzzing::logs(data));
