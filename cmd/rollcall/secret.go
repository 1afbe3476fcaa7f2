package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/auth/oidc"
	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

// readSecret is readPassword for a secret that is ours to check, and so must be long.
func readSecret(flag, value, path string) (string, error) {
	secret, err := readPassword(flag, value, path)
	if err != nil || value == "" && path == "" {
		return "", err
	}
	if path != "" {
		flag += "-file"
	}
	if secret = strings.TrimSpace(secret); len(secret) < oidc.MinSecret {
		return "", fmt.Errorf("%s: the secret must have at least %d characters; `openssl rand -hex 32` makes a good one", flag, oidc.MinSecret)
	}
	return secret, nil
}

// readPassword returns the value of a flag, or else the line in the file that the flag's -file twin names, or "".
func readPassword(flag, value, path string) (string, error) {
	const maxBytes = 4096
	switch {
	case value != "" && path != "":
		return "", fmt.Errorf("%s and %[1]s-file are both set: pass one", flag)
	case path != "":
		flag += "-file"
		file, err := os.Open(path)
		if err != nil {
			return "", fmt.Errorf("%s: %w", flag, err)
		}
		defer file.Close()
		text, err := io.ReadAll(io.LimitReader(file, 4*maxBytes))
		if err == nil {
			text, err = textfile.Decode(text)
		}
		if err != nil {
			return "", fmt.Errorf("%s: %w", flag, err)
		}
		value = string(text)
	}
	if len(value) > maxBytes {
		return "", fmt.Errorf("%s: the secret is over %d bytes", flag, maxBytes)
	}
	if path != "" {
		value = strings.TrimRight(value, "\r\n")
	}
	return value, nil
}

// withoutSecrets mends an error of the parser, which quotes a flag's value when that begins with a hyphen,
// and a DSN that is out of place.
func withoutSecrets(message string, args []string) string {
	secretFlag := regexp.MustCompile(`^--.*-(token|secret|key|password)$`)
	for i := 1; i < len(args); i++ {
		if secretFlag.MatchString(args[i-1]) && strings.HasPrefix(args[i], "-") && strings.HasPrefix(message, args[i-1]+":") {
			return fmt.Sprintf("%s needs a value; write one that begins with a hyphen as %[1]s=VALUE", args[i-1])
		}
	}
	return regexp.MustCompile(`://.*@|password=\S+`).ReplaceAllStringFunc(message, func(found string) string {
		if found == "://user:password@" { // Our own example.
			return found
		}
		return "..."
	})
}
