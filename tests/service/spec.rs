//! The spec, the docs and the catalogue.

use crate::support::Server;

#[test]
fn the_committed_spec_is_the_served_one() {
    let (server, path) = (Server::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.yaml"));
    let served = server.get("/openapi.yaml").text;
    if std::env::var_os("UPDATE_SPEC").is_some() {
        std::fs::write(path, &served).unwrap();
    }
    assert!(served == std::fs::read_to_string(path).unwrap(), "openapi.yaml is out of date; run `make spec`");
    for reference in served.split("#/components/schemas/").skip(1) {
        let name = reference.split('\'').next().unwrap();
        assert!(served.contains(&format!("\n    {name}:\n")), "{name} is not defined");
    }

    let unsatisfiable = |all: &str| all.trim_start().starts_with("- type: string");
    assert!(!served.split("allOf:").any(unsatisfiable));

    assert!(server.get("/docs").text.contains("swagger-ui"));
    let models = server.get("/v1/models").ok();
    assert_eq!(models["items"].as_array().unwrap().len(), weightcast::MODELS.len());
    let model = server.get("/v1/models/ledoit-wolf").ok();
    assert_eq!((&model["defaults"]["target"], &model["parameters"]["target"].is_object()), (&"identity".into(), &true));
    server.get("/v2").refused(404, "not-found", &["/docs"]);
    server.put("/v1/models", "").refused(405, "method-not-allowed", &[]);
    assert_eq!((server.get("/healthz").status, server.get("/readyz").status), (200, 200));
}

#[test]
fn the_manual_lists_the_notices_of_the_spec() {
    let spec: serde_json::Value = yaml_serde::from_str(&Server::new().get("/openapi.yaml").text).unwrap();
    let codes = spec["components"]["schemas"]["NoticeCode"]["description"].as_str().unwrap();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/reference/notices.md");
    let page = std::fs::read_to_string(path).unwrap();
    let wanted = format!("{}## Codes\n\n{codes}", page.split("## Codes").next().unwrap());
    if std::env::var_os("UPDATE_SPEC").is_some() {
        return std::fs::write(path, wanted).unwrap();
    }
    assert!(page == wanted, "the list of notices is out of date; run `make spec`");
}
