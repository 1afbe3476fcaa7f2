package main

import (
	"errors"
	"path"
	"strings"
	"unicode"

	"github.com/rollcall-telemetry/rollcall/internal/cli/secret"
)

type omahaSecretFlags struct {
	OmahaSecret     string `group:"Clients" help:"A secret that must end every Omaha URL, as in /v1/update/SECRET; better given in the environment or a file." placeholder:"SECRET"`
	OmahaSecretFile string `group:"Clients" help:"A file that holds that secret." placeholder:"FILE"`
}

// readOmahaSecret sets no minimum length, because the machines of an existing fleet have their secret already.
func (f *omahaSecretFlags) readOmahaSecret() (string, error) {
	if f.OmahaSecret == "" && f.OmahaSecretFile == "" {
		return "", nil
	}
	text, err := secret.Read("--omaha-secret", f.OmahaSecret, f.OmahaSecretFile)
	if err != nil {
		return "", err
	}
	text = strings.TrimSpace(text)
	switch {
	case path.Clean("/"+text) == "/":
		return "", errors.New("--omaha-secret: the secret is empty or only slashes; leave it out to serve every client")
	case strings.ContainsAny(text, "?#") || strings.ContainsFunc(text, unicode.IsControl):
		return "", errors.New("--omaha-secret: the secret ends a URL's path, so it must be one line, with no ? or #")
	}
	return text, nil
}
