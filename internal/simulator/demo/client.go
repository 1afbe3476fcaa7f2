package demo

import (
	"net/url"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

// backgroundWorker is the one sender that is not the fleet's.
const backgroundWorker = concurrency

// client sends requests to ingest. It uses fasthttp to save CPU, which it shares with the server.
type client struct {
	base      string
	http      fasthttp.HostClient
	responses [concurrency + 1]fasthttp.Response // by worker
}

func dial(target Target) (*client, error) {
	base, err := url.Parse(target.URL)
	if err != nil {
		return nil, err
	}
	return &client{base: target.URL, http: fasthttp.HostClient{
		Addr:                     base.Host,
		IsTLS:                    base.Scheme == "https",
		TLSConfig:                target.TLS,
		DialDualStack:            true,
		ReadTimeout:              time.Minute,
		WriteTimeout:             time.Minute,
		NoDefaultUserAgentHeader: true,
	}}, nil
}

func (c *client) send(r *fleet.Request) (fleet.Response, error) {
	request := fasthttp.AcquireRequest()
	response := &c.responses[r.Worker]
	defer fasthttp.ReleaseRequest(request)
	request.Header.SetMethod(fasthttp.MethodPost)
	request.SetRequestURI(c.base + r.Path)
	for _, header := range r.Headers {
		request.Header.Set(header.Name, header.Value)
	}
	request.SetBodyRaw(r.Body)
	if err := c.http.Do(request, response); err != nil {
		return fleet.Response{}, err
	}
	return fleet.Response{Status: response.StatusCode(), Body: response.Body()}, nil
}

func (c *client) close() {
	c.http.CloseIdleConnections()
}
