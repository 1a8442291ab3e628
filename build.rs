//! Lists the nets in `artifacts/` for the library to embed, and names the release.

use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// What estimates depend on.
const SOURCES: [&str; 3] = ["artifacts", "models/src", "src"];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut hasher = DefaultHasher::new();
    for folder in SOURCES
        .map(Path::new)
        .into_iter()
        .filter(|folder| folder.exists())
    {
        println!("cargo::rerun-if-changed={}", folder.display());
        for file in files_under(folder)? {
            hasher.write(&fs::read(file)?);
        }
    }
    // The version alone would not tell apart two states of the main branch.
    let version = env::var("CARGO_PKG_VERSION")?;
    println!(
        "cargo::rustc-env=SNM_RELEASE={version}+{:08x}",
        hasher.finish() as u32
    );

    let mut entries = String::new();
    for file in files_under(Path::new("artifacts"))? {
        let name = file.file_name().unwrap_or_default();
        if file
            .extension()
            .is_some_and(|extension| extension == "safetensors")
        {
            let path = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/artifacts/\", {name:?})");
            entries += &format!("({name:?}, include_bytes!({path})),");
        }
    }
    let out = PathBuf::from(env::var("OUT_DIR")?).join("shipped.rs");
    Ok(fs::write(
        out,
        format!("const SHIPPED: &[(&str, &[u8])] = &[{entries}];"),
    )?)
}

/// In the order of their paths.
fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(files_under(&path)?);
        } else {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}
