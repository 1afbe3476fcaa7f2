package testrig

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// nginxConfig runs nginx as one process, so that killing it leaves no worker, and keeps its files in its own folder.
const nginxConfig = `daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    server {
        listen %s;
        %s
        location / { return 404; }
    }
}
`

// Nginx is a reverse proxy on loopback. Its URL is known before it starts, since the server behind it needs that.
type Nginx struct {
	URL     string
	address string
}

// NewNginx chooses an address.
func NewNginx(t testing.TB) Nginx {
	t.Helper()
	Tool(t, "nginx")
	address := freeAddress(t)
	return Nginx{URL: "http://" + address, address: address}
}

// Start runs nginx with these location blocks until the test ends. Any other path gets a 404.
func (n Nginx) Start(t testing.TB, locations string) {
	t.Helper()
	dir := t.TempDir()
	config := filepath.Join(dir, "nginx.conf")
	require(t, os.WriteFile(config, fmt.Appendf(nil, nginxConfig, n.address, locations), 0o600))
	serve(t, n.address, nil, "nginx", "-p", dir, "-c", config, "-e", "stderr")
}
