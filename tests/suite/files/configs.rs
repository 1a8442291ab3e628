//! Configs, as people type them.

use super::*;

fn job(contents: impl AsRef<[u8]>) -> Result<Job> {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", contents);
    Job::from_config(
        &Config::load(sandbox.path("config.toml"))?,
        &Monitor::default(),
    )
}

#[test]
fn encodings_letter_case_and_spellings_of_numbers() {
    let plain = "model = 'sv' # é\nn = 100\nmethod = 'cue'\ncheck_fit = false\n[prior]\nrho = [0.5, 0.95]\n";
    let typed =
        "Model = 'SV'\nN = 1e2\nMethod = 'CUE'\ncheck-fit = false\n[Prior]\nRho = [0.5, 0.95]\n";
    let utf16 = [0xfeff]
        .into_iter()
        .chain(plain.encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect();
    let code_page = plain
        .replace('\n', "\r\n")
        .chars()
        .map(|c| c as u8)
        .collect();
    for contents in [
        format!("\u{feff}{plain}").into_bytes(),
        utf16,
        code_page,
        typed.into(),
    ] {
        let job = job(contents).unwrap();
        assert_eq!(job.prior().parameters()[1].marginal.bounds(), (0.5, 0.95));
        assert_eq!(job.simulate().unwrap().len(), 100);
    }
}

#[test]
fn columns_by_number_or_list_and_paths_beside_the_config() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", "a,b,c\n0.5,1.5,2.5\n");
    for (options, expected) in [
        ("model = 'sv'\ncolumn = 2", &[1.5][..]),
        (
            "model = 'jump-sv'\ncolumn = ['c', 1, 'b']",
            &[2.5, 0.5, 1.5],
        ),
    ] {
        sandbox.write("config.toml", format!("data = 'data.csv'\n{options}"));
        let job = Job::from_config(
            &Config::load(sandbox.path("config.toml")).unwrap(),
            &Monitor::default(),
        );
        assert_eq!(
            job.unwrap().read_data().unwrap().sample().unwrap().values(),
            expected
        );
    }
}

#[test]
fn slips_are_explained() {
    for (line, words) in [
        ("method = “cue”", ["line 2", "straight quotes"]),
        ("fixed.rho = 0,9", ["line 2", "with a point"]),
        ("data = \"C:\\Users\\y.csv\"", ["line 2", "single quotes"]),
        ("n = '500'", ["`n`", "without quotes"]),
        (
            "method = 'two_step'",
            ["unknown value", "did you mean `two-step`"],
        ),
        (
            "prior.rh = [0, 0.9]",
            ["no parameter `rh`", "did you mean `rho`"],
        ),
        ("prior.rho = [0.9, 0.5]", ["`rho`", "is empty"]),
        ("n = 50\nN = 60", ["`n`", "twice"]),
        ("fixed = { rho = 0.5, RHO = 0.6 }", ["`RHO`", "twice"]),
    ] {
        assert_refused(job(format!("model = 'sv'\n{line}\n")), &words);
    }
}

#[test]
fn a_value_of_the_wrong_kind_names_its_option_and_what_it_takes() {
    for (line, words) in [
        (
            "smd.weight = [[1, 0], [0, 1]]",
            ["`smd.weight` cannot be", "one of identity, diagonal"],
        ),
        ("sampler = 4", ["`sampler` cannot be 4", "a table of ess"]),
        (
            "train.hidden = 64",
            ["`train.hidden`", "a list, each item a whole number"],
        ),
        (
            "train.hidden = [64, 0]",
            ["train.hidden is 0", "from 1 to 1024"],
        ),
        ("seed = -1", ["`seed`", "0 or more"]),
        ("msm.refine = 1", ["`msm.refine`", "true or false"]),
        ("fixed.rho = [0.5]", ["`fixed.rho`", "a number"]),
        ("theta = 0.5", ["`theta`", "a list of numbers"]),
        (
            "prior.rho = { distribution = 'beta', a = 2 }",
            ["`rho`", "lacks `b`"],
        ),
        (
            "prior.rho = { distribution = 'cauchi' }",
            ["`rho`", "did you mean `cauchy`"],
        ),
    ] {
        assert_refused(job(format!("model = 'sv'\n{line}\n")), &words);
    }
}
