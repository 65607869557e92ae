//! Rebuilds when a case or a file of signs is added, which `include_dir!` cannot notice by itself.

fn main() {
    println!("cargo::rerun-if-changed=cases");
    println!("cargo::rerun-if-changed=causes");
    println!("cargo::rerun-if-changed=requirements");
}
