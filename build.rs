//! Lists the nets in `artifacts/`, so that the library embeds whichever are there.

use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=artifacts");
    let mut names = Vec::new();
    for entry in fs::read_dir("artifacts")? {
        names.extend(
            entry?
                .file_name()
                .into_string()
                .ok()
                .filter(|name| name.ends_with(".safetensors")),
        );
    }
    names.sort();
    let entry = |name: &String| {
        format!(
            "({name:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/artifacts/\", {name:?}))),"
        )
    };
    let entries: String = names.iter().map(entry).collect();
    fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("shipped.rs"),
        format!("const SHIPPED: &[(&str, &[u8])] = &[{entries}];"),
    )?;
    Ok(())
}
