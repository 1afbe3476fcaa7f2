package npm

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"

	"golang.org/x/net/http/httpproxy"
)

// transport connects through the configured proxy, and trusts the configured certificate authorities.
func (c *Config) transport() (*http.Transport, error) {
	proxy, err := c.proxy()
	if err != nil {
		return nil, err
	}
	roots, err := c.trustedRoots()
	if err != nil {
		return nil, err
	}
	return &http.Transport{
		Proxy: func(request *http.Request) (*url.URL, error) { return proxy(request.URL) },
		TLSClientConfig: &tls.Config{
			RootCAs:            roots,
			InsecureSkipVerify: c.settings["strict-ssl"] == "false",
		},
		DisableKeepAlives: true,
		// The tarball's hash is that of its compressed bytes, so they must arrive as they are.
		DisableCompression: true,
	}, nil
}

// proxy returns a function that chooses the proxy for a URL. npm's own settings win over the environment.
func (c *Config) proxy() (func(*url.URL) (*url.URL, error), error) {
	forHTTPS := cmp.Or(c.get("https-proxy"), c.get("proxy"), c.variable("https_proxy"))
	forHTTP := cmp.Or(forHTTPS, c.variable("http_proxy"))
	if forHTTP != "" && !isProxyAddress(forHTTP) {
		return nil, errors.New("the proxy in npm's settings or in HTTPS_PROXY is not a URL like http://proxy:3128")
	}
	exceptions := cmp.Or(c.get("noproxy"), c.variable("no_proxy"))
	config := httpproxy.Config{
		HTTPSProxy: forHTTPS,
		HTTPProxy:  forHTTP,
		NoProxy:    strings.ReplaceAll(exceptions, "\n", ","),
	}
	return config.ProxyFunc(), nil
}

func isProxyAddress(address string) bool {
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	parsed, err := url.Parse(address)
	return err == nil && parsed.Host != ""
}

// trustedRoots follows Node.js: "cafile" or "ca" replaces the usual authorities, and NODE_EXTRA_CA_CERTS adds to them.
func (c *Config) trustedRoots() (*x509.CertPool, error) {
	fromFile, err := os.ReadFile(c.path("cafile"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("npm's cafile: %w", err)
	}
	if authorities := cmp.Or(string(fromFile), c.get("ca")); authorities != "" {
		roots := x509.NewCertPool()
		if !roots.AppendCertsFromPEM([]byte(authorities)) {
			return nil, errors.New("npm's cafile or ca setting holds no certificate in PEM")
		}
		return roots, nil
	}

	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	// Node.js carries on if it cannot read this file.
	if extra, err := os.ReadFile(c.environment["NODE_EXTRA_CA_CERTS"]); err == nil {
		roots.AppendCertsFromPEM(extra)
	}
	return roots, nil
}
