package cup

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"strings"

	mldsax509 "filippo.io/mldsa/x509"

	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

const maxKeyFile = 1 << 20

func readKey(name, path string) (*Key, error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxKeyFile) {
		return nil, errors.New("it is not a small, plain file")
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, err = textfile.Decode(text)
	if err != nil {
		return nil, err
	}
	block, err := privateBlock(text)
	if err != nil {
		return nil, err
	}
	private, err := parsePrivate(block)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnsupportedKey, err)
	}
	return newKey(name, private)
}

// privateBlock returns the one private key among a file's PEM blocks. Other blocks, such as parameters, are skipped.
func privateBlock(text []byte) (*pem.Block, error) {
	var private *pem.Block
	absent := errors.New("it holds no private key in PEM")
	for block, rest := pem.Decode(bytes.TrimSpace(text)); block != nil; block, rest = pem.Decode(rest) {
		switch {
		case strings.HasPrefix(block.Type, "ENCRYPTED"), block.Headers["DEK-Info"] != "":
			return nil, errors.New("it is encrypted: remove the password with `openssl pkey`")
		case strings.HasSuffix(block.Type, "PUBLIC KEY"):
			absent = errors.New("it is a public key, which belongs in the clients: the server needs the private one")
		case strings.HasSuffix(block.Type, "PRIVATE KEY"):
			if private != nil {
				return nil, errors.New("it holds several private keys: give each a file of its own")
			}
			private = block
		}
	}
	if private == nil {
		return nil, absent
	}
	return private, nil
}

// parsePrivate reads SEC 1, PKCS #1 or PKCS #8.
func parsePrivate(block *pem.Block) (any, error) {
	if key, err := x509.ParseECPrivateKey(block.Bytes); err == nil || block.Type == "EC PRIVATE KEY" {
		return key, err
	}
	if key, err := x509.ParsePKCS1PrivateKey(block.Bytes); err == nil {
		return key, nil
	}
	return mldsax509.ParsePKCS8PrivateKey(block.Bytes)
}
