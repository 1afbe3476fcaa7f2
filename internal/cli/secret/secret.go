// Package secret reads passwords and tokens from the command line, and keeps them out of error messages.
//
// Each secret has two flags: --name takes the secret itself, and --name-file takes the path of a file that holds it.
// The functions here take the first flag's name, for their errors, and the values of both.
package secret

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

const (
	// minLength is the fewest characters in a secret that signs cookies or makes pseudonyms.
	minLength = 16
	maxBytes  = 4096
)

// Read returns value, or else the line in the file at path, or else "".
func Read(flag, value, path string) (string, error) {
	if value != "" && path != "" {
		return "", fmt.Errorf("%s and %[1]s-file are both set: pass one", flag)
	}
	if path == "" {
		if len(value) > maxBytes {
			return "", fmt.Errorf("%s: %w", flag, errTooLong)
		}
		return value, nil
	}
	value, err := readFile(path)
	if err != nil {
		return "", fmt.Errorf("%s-file: %w", flag, err)
	}
	return value, nil
}

var errTooLong = fmt.Errorf("the secret is over %d bytes", maxBytes)

// ReadStrong is [Read] for a secret that Rollcall itself relies on, and which must therefore be hard to guess.
func ReadStrong(flag, value, path string) (string, error) {
	if value == "" && path == "" {
		return "", nil
	}
	text, err := Read(flag, value, path)
	if err != nil {
		return "", err
	}
	if path != "" {
		flag += "-file"
	}
	text = strings.TrimSpace(text)
	if len(text) < minLength {
		return "", fmt.Errorf(
			"%s: the secret must have at least %d characters; `openssl rand -hex 32` makes a good one", flag, minLength)
	}
	return text, nil
}

func readFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	encoded, err := io.ReadAll(io.LimitReader(file, 4*maxBytes)) // The file may be in UTF-16.
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(encoded)
	if err != nil {
		return "", err
	}
	if len(text) > maxBytes {
		return "", errTooLong
	}
	return strings.TrimRight(string(text), "\r\n"), nil
}

// Redact removes secrets from an error message of the flag parser. The parser quotes a flag's value when that begins
// with a hyphen, and it quotes a DSN that is out of place.
func Redact(message string, args []string) string {
	secretFlag := regexp.MustCompile(`^--.*-(token|secret|key|password)$`)
	for i := 1; i < len(args); i++ {
		flag := args[i-1]
		if secretFlag.MatchString(flag) && strings.HasPrefix(args[i], "-") && strings.HasPrefix(message, flag+":") {
			return fmt.Sprintf("%s needs a value; write one that begins with a hyphen as %[1]s=VALUE", flag)
		}
	}
	credentials := regexp.MustCompile(`://.*@|password=\S+`)
	return credentials.ReplaceAllStringFunc(message, func(found string) string {
		if found == "://user:password@" { // This is the example in our own messages.
			return found
		}
		return "..."
	})
}
