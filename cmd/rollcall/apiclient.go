package main

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"time"
)

// apiClient reads a console's API. It keeps its first error, and asks nothing after that.
type apiClient struct {
	base, token string
	http        http.Client
	days        url.Values // from and to, for every question
	err         error
}

func newAPIClient(base, token string, transport http.RoundTripper) *apiClient {
	return &apiClient{base: base, token: token, days: url.Values{}, http: http.Client{
		Transport: transport, Timeout: time.Minute,
		// A redirect comes from something in front of the console, which has no use for its token.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// ownListenerTLS is for a listener that a live process on this machine holds. Its certificate
// names the public host, and not the address that we dial.
func ownListenerTLS() *tls.Config {
	return &tls.Config{InsecureSkipVerify: true}
}

type apiAnswer[Row any] struct {
	From, To string
	Partial  bool
	FirstDay string `json:"first_day"`
	Total    int    // of rows, on the routes that have pages
	Rows     []Row
}

// ask takes parameters as names and values in turn.
func ask[Row any](ctx context.Context, c *apiClient, route string, params ...string) (answer apiAnswer[Row]) {
	query := maps.Clone(c.days)
	for i := 0; i < len(params); i += 2 {
		query.Set(params[i], params[i+1])
	}
	var body []byte
	if c.err == nil {
		body, c.err = c.get(ctx, route+"?"+query.Encode())
	}
	if c.err == nil && (json.Unmarshal(body, &answer) != nil || answer.Rows == nil) {
		c.err = fmt.Errorf("%s does not answer as Rollcall's console does", c.base)
	}
	return answer
}

func (c *apiClient) get(ctx context.Context, route string) ([]byte, error) {
	const maxAnswer = 64 << 20
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.base+"/api/v1/"+route, nil)
	if err != nil {
		return nil, err
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil || response.StatusCode == http.StatusOK {
		return body, err
	}
	var refusal struct{ Error string }
	switch {
	case response.StatusCode == http.StatusUnauthorized && c.token == "":
		return nil, fmt.Errorf("%s needs its token: pass --console-token-file, or set ROLLCALL_CONSOLE_TOKEN", c.base)
	case json.Unmarshal(body, &refusal) != nil || refusal.Error == "":
		return nil, fmt.Errorf("%s answered with status %d: is it the console's port?", c.base, response.StatusCode)
	}
	return nil, fmt.Errorf("%s: %s", c.base, refusal.Error)
}
