//! Replays the fuzzers' seeds, which include every input that has exposed a bug.

use crate::fuzzing;

#[test]
fn every_seed_passes_its_fuzz_target() {
    let replay = |name: &str, target: fn(&[u8])| {
        let seeds =
            std::fs::read_dir(format!("{}/fuzz/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let replayed =
            seeds.map(|seed| target(&std::fs::read(seed.unwrap().path()).unwrap())).count();
        assert!(replayed > 0, "{name} has no seeds");
    };
    replay("target", fuzzing::target);
    replay("routes", fuzzing::routes);
    replay("user_files", fuzzing::user_files);
    replay("headers", fuzzing::headers);
    replay("pages", fuzzing::pages);
    replay("forms", fuzzing::forms);
    replay("id_tokens", fuzzing::id_tokens);
    replay("secrets", fuzzing::secrets);
    replay("logins", fuzzing::logins);
    replay("logs", fuzzing::logs);
    replay("bodies", fuzzing::bodies);
}
