// Package cup is the server's side of the Client Update Protocol (CUP), by which an Omaha client authenticates a
// response without trusting TLS.
//
// CUP has two forms. In the current one, the parameter cup2key names an ECDSA or ML-DSA-44 key, and the server signs
// the request and the response: see [Keys.Find] and [Key.AppendProof]. In the older one, the parameter w holds a
// shared key that the client has encrypted with RSA, and the proof is an HMAC: see [Keys.BeginRSA].
package cup

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const (
	extension = ".pem"
	maxQuoted = 48 // bytes
)

// The errors of Find and BeginRSA, for errors.Is.
var (
	ErrMalformed  = errors.New("malformed CUP parameter")
	ErrUnknownKey = errors.New("unknown CUP key id")
)

// Keys holds the server's private keys. It does not change, so goroutines may share it.
type Keys struct {
	byID   map[string]*Key
	list   string // the ids, for an error
	hasRSA bool
}

// Load reads each <key id>.pem in dir. It skips other files, and those whose names start with a dot.
// The name of an ML-DSA-44 or RSA key's file may lack the prefix of its id.
func Load(dir string) (*Keys, error) {
	files, err := keyFiles(dir)
	if err != nil {
		return nil, err
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("%s holds no <key id>.pem file: make one with `rollcall cup keygen`", dir)
	}
	keys := &Keys{byID: map[string]*Key{}}
	paths := map[string]string{}
	for _, name := range sortedIDs(files) {
		path := files[name]
		key, err := readKey(name, path)
		if err != nil {
			return nil, fmt.Errorf("the CUP key %s: %w", path, err)
		}
		if other, taken := paths[key.id]; taken {
			return nil, fmt.Errorf("the CUP keys %s and %s have the same id", other, path)
		}
		paths[key.id] = path
		keys.byID[key.id] = key
		keys.hasRSA = keys.hasRSA || key.algorithm == RSA
	}
	keys.list = strings.Join(keys.IDs(), ", ")
	return keys, nil
}

// keyFiles returns the paths of dir's keys, by their names without the extension.
func keyFiles(dir string) (map[string]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("reading the folder of CUP keys: %w", err)
	}
	files := map[string]string{}
	for _, entry := range entries {
		name := entry.Name()
		suffix := filepath.Ext(entry.Name())
		if strings.HasPrefix(name, ".") || !strings.EqualFold(suffix, extension) {
			continue
		}
		id := strings.TrimSuffix(name, suffix)
		path := filepath.Join(dir, name)
		if err := checkID(id); err != nil {
			return nil, fmt.Errorf("the CUP key %q: %w", path, err)
		}
		if other, taken := files[id]; taken {
			return nil, fmt.Errorf("the CUP keys %s and %s have the same id", other, path)
		}
		files[id] = path
	}
	return files, nil
}

// checkID allows what can be both a file's name and, unescaped, part of a URL.
func checkID(id string) error {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_."
	if id == "" || id[0] == '.' || strings.Trim(id, allowed) != "" {
		return fmt.Errorf("%s cannot be a key id: use letters, digits, \"-\", \"_\" and, after the first, \".\"",
			quote([]byte(id)))
	}
	if n, err := strconv.ParseUint(id, 10, 64); err == nil && strconv.FormatUint(n, 10) != id {
		return fmt.Errorf("clients would ask for the key id %s as %d: drop the leading zeros", id, n)
	}
	return nil
}

// sortedIDs puts shorter ids first, and so numbers in their order.
func sortedIDs[T any](byID map[string]T) []string {
	return slices.SortedFunc(maps.Keys(byID), func(a, b string) int {
		return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
	})
}

// IDs returns the ids of the keys, numbers in rising order.
func (k *Keys) IDs() []string { return sortedIDs(k.byID) }

// Find returns the key that the value of a cup2key parameter names. A nil *Keys has no keys.
// An error may be shown to the client.
func (k *Keys) Find(cup2key []byte) (*Key, error) {
	id, nonce, _ := bytes.Cut(cup2key, []byte(":"))
	if len(id) == 0 || len(nonce) == 0 {
		return nil, fmt.Errorf("%w: cup2key must be <key id>:<nonce>, and is %s", ErrMalformed, quote(cup2key))
	}
	if bytes.HasPrefix(id, []byte(MLDSA44.idPrefix())) {
		return k.byIDAndAlgorithm(id, MLDSA44)
	}
	return k.byIDAndAlgorithm(id, ECDSA)
}

func (k *Keys) byIDAndAlgorithm(id []byte, wanted Algorithm) (*Key, error) {
	key, err := k.ByID(id)
	if err == nil && key.algorithm != wanted {
		return nil, fmt.Errorf("%w %s: this server's key with that id is for %s, and the client needs %s",
			ErrUnknownKey, quote(id), key.algorithm, wanted)
	}
	return key, err
}

// ByID returns the key with a whole id, of any algorithm.
func (k *Keys) ByID(id []byte) (*Key, error) {
	if k == nil {
		return nil, fmt.Errorf("%w %s: this server has no keys", ErrUnknownKey, quote(id))
	}
	if key := k.byID[string(id)]; key != nil {
		return key, nil
	}
	return nil, fmt.Errorf("%w %s: this server has keys with the ids %s", ErrUnknownKey, quote(id), k.list)
}

func quote(text []byte) string {
	if len(text) > maxQuoted {
		return strconv.QuoteToASCII(string(text[:maxQuoted])) + "..."
	}
	return strconv.QuoteToASCII(string(text))
}
