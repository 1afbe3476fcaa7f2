package cup

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

const maxKeyFile = 1 << 20

func readKey(id, path string) (*Key, error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxKeyFile) {
		return nil, errors.New("it is not a small, plain file")
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if text, err = textfile.Decode(text); err != nil {
		return nil, err
	}
	block, err := privateBlock(text)
	if err != nil {
		return nil, err
	}
	private, err := parsePrivate(block)
	return &Key{id: id, private: private}, err
}

func privateBlock(text []byte) (*pem.Block, error) {
	var private *pem.Block
	absent := errors.New("it holds no private key in PEM")
	for block, rest := pem.Decode(bytes.TrimSpace(text)); block != nil; block, rest = pem.Decode(rest) {
		switch {
		case strings.HasPrefix(block.Type, "ENCRYPTED"), block.Headers["DEK-Info"] != "":
			return nil, errors.New("it is encrypted: remove the password with `openssl pkey`")
		case strings.HasSuffix(block.Type, "PUBLIC KEY"):
			absent = errors.New("it is a public key, which belongs in the clients: the server needs the private one")
		case !strings.HasSuffix(block.Type, "PRIVATE KEY"):
		case private != nil:
			return nil, errors.New("it holds several private keys: give each a file of its own")
		default:
			private = block
		}
	}
	if private == nil {
		return nil, absent
	}
	return private, nil
}

func parsePrivate(block *pem.Block) (*ecdsa.PrivateKey, error) {
	const wanted = "it is not an ECDSA key on the curve P-256 (prime256v1), in PKCS #8 or SEC 1"
	key, err := x509.ParseECPrivateKey(block.Bytes)
	if err != nil && block.Type != "EC PRIVATE KEY" {
		parsed, pkcs8Err := x509.ParsePKCS8PrivateKey(block.Bytes)
		key, _ = parsed.(*ecdsa.PrivateKey)
		err = pkcs8Err
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", wanted, err)
	case key == nil || key.Curve != elliptic.P256():
		return nil, errors.New(wanted)
	}
	return key, nil
}

// Generate writes a new key to dir, for its owner alone to read, and returns its path. It never replaces a key.
// An empty id means the number after the highest in dir, so that a retired id does not come back.
func Generate(dir, id string) (key *Key, path string, err error) {
	if id != "" {
		if err := checkID(id); err != nil {
			return nil, "", err
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, "", err
	}
	files, err := keyFiles(dir)
	if err != nil {
		return nil, "", err
	}
	if id == "" {
		id = nextID(files)
	}
	if path, taken := files[id]; taken {
		return nil, "", fmt.Errorf("%s exists, and clients may rely on it: choose another id", path)
	}
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, "", err
	}
	der, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return nil, "", err
	}
	path = filepath.Join(dir, id+extension)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, "", err
	}
	if err := errors.Join(pem.Encode(file, &pem.Block{Type: "PRIVATE KEY", Bytes: der}), file.Sync(), file.Close()); err != nil {
		return nil, "", errors.Join(err, os.Remove(path))
	}
	return &Key{id: id, private: private}, path, nil
}

func nextID(files map[string]string) string {
	var highest uint64
	for id := range files {
		if n, err := strconv.ParseUint(id, 10, 63); err == nil {
			highest = max(highest, n)
		}
	}
	return strconv.FormatUint(highest+1, 10)
}
