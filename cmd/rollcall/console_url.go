package main

import (
	"fmt"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"strings"
)

// plainPath matches a path that needs no escaping in a URL, a cookie or a page.
var plainPath = regexp.MustCompile(`^(/[A-Za-z0-9._~-]+)*$`)

// parseConsoleURL returns the URL as a browser would write it, and its path alone. Neither has a final slash.
func parseConsoleURL(flag, text string) (consoleURL, basePath string, err error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || !isBaseURL(u) {
		// The error does not quote the text, which may hold a password.
		return "", "", fmt.Errorf("%s must be like https://rollcall.example.com or https://example.com/rollcall", flag)
	}
	basePath = strings.TrimRight(u.EscapedPath(), "/")
	hasDotSegments := basePath != "" && path.Clean(basePath) != basePath
	if !plainPath.MatchString(basePath) || hasDotSegments {
		return "", "", fmt.Errorf("%s must have a plain path like /tools/rollcall, of letters, digits and -._~", flag)
	}
	return u.Scheme + "://" + strings.ToLower(u.Host) + basePath, basePath, nil
}

// isBaseURL reports whether u has an HTTP scheme and a host, and nothing else but a path.
func isBaseURL(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	hasMore := u.User != nil || u.RawQuery != "" || u.Fragment != ""
	return isHTTP && u.Host != "" && !hasMore
}

// underPath serves handler under basePath. It takes that path off each request, and adds it to each redirect.
// A request without it is served too, since some proxies take it off themselves, and probes bypass the proxy.
func underPath(basePath string, handler http.Handler) http.Handler {
	if basePath == "" {
		return handler
	}
	stripped := http.StripPrefix(basePath, handler)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w = redirectPrefixer{ResponseWriter: w, basePath: basePath}
		switch {
		case r.URL.Path == basePath:
			home := url.URL{Path: "/", RawQuery: r.URL.RawQuery}
			w.Header().Set("Location", home.String())
			w.WriteHeader(http.StatusTemporaryRedirect)
		case strings.HasPrefix(r.URL.Path, basePath+"/"):
			stripped.ServeHTTP(w, r)
		default:
			handler.ServeHTTP(w, r)
		}
	})
}

// redirectPrefixer adds a base path to the redirects within a site, including those that [http.ServeMux] makes.
type redirectPrefixer struct {
	http.ResponseWriter
	basePath string
}

func (w redirectPrefixer) WriteHeader(status int) {
	if location := w.Header().Get("Location"); strings.HasPrefix(location, "/") {
		w.Header().Set("Location", w.basePath+location)
	}
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap lets an [http.ResponseController] set deadlines.
func (w redirectPrefixer) Unwrap() http.ResponseWriter {
	return w.ResponseWriter
}
