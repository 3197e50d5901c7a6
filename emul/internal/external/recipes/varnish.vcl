vcl 4.1;
import std;

backend origin {
    .host = "{{.OriginHost}}";
    .port = "{{.OriginPort}}";
}

sub vcl_recv {
    if (req.url == "/testbed-ready") {
        return (synth(204));
    }
{{- if lt .Size 1048576}}
    # Varnish has no storage under 1 MiB.
    return (pass);
{{- end}}
}

sub vcl_hash {
    # The default adds the Host, by which a parent would keep a copy for each of its children.
    hash_data(req.url);
    return (lookup);
}

sub vcl_backend_response {
    # A fetch that finds no room fails half way, so what would fill most of the cache is not kept.
    if (!bereq.uncacheable && std.integer(beresp.http.Content-Length, 0) > {{.Size}} / 2) {
        return (pass(365d));
    }
}

sub vcl_deliver {
    # A miss goes without its Range. If the object turns out not to be kept, only that range is worth fetching.
    if (obj.uncacheable && resp.status == 200 && req.http.Range && req.restarts == 0) {
        return (restart);
    }
}
