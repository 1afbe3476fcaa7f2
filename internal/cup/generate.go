package cup

import (
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	mldsax509 "filippo.io/mldsa/x509"
)

// Generate is like Algorithm.Generate, for the algorithm that id's prefix names. With no prefix that is ECDSA.
func Generate(dir, id string) (key *Key, path string, err error) {
	return algorithmOfID(id).Generate(dir, id)
}

// Generate writes a new key to dir, for its owner alone to read, and returns its path. It never replaces a key.
// The id may lack the algorithm's prefix. An empty id means the version after the algorithm's highest in dir,
// so that a retired id does not come back.
func (a Algorithm) Generate(dir, id string) (key *Key, path string, err error) {
	if id != "" {
		if err := checkID(id); err != nil {
			return nil, "", err
		}
		id, err = a.wholeID(id)
		if err != nil {
			return nil, "", err
		}
		if named := algorithmOfID(id); named != a {
			return nil, "", fmt.Errorf("%s is the id of an %s key, not of an %s key", id, named, a)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, "", err
	}
	taken, err := takenIDs(dir)
	if err != nil {
		return nil, "", err
	}
	if id == "" {
		id = a.nextID(taken)
	}
	if path, exists := taken[id]; exists {
		return nil, "", fmt.Errorf("%s exists, and clients may rely on it: choose another id", path)
	}
	private, err := a.newPrivateKey()
	if err != nil {
		return nil, "", err
	}
	key, err = newKey(id, private)
	if err != nil {
		return nil, "", err
	}
	path = filepath.Join(dir, id+extension)
	if err := writeKey(path, key); err != nil {
		return nil, "", err
	}
	return key, path, nil
}

// takenIDs returns the paths of dir's keys, both by their files' names and by their whole ids.
func takenIDs(dir string) (map[string]string, error) {
	files, err := keyFiles(dir)
	if err != nil {
		return nil, err
	}
	taken := maps.Clone(files)
	for name, path := range files {
		if key, err := readKey(name, path); err == nil {
			taken[key.id] = path
		}
	}
	return taken, nil
}

func (a Algorithm) nextID(taken map[string]string) string {
	var highest uint64
	for id := range taken {
		version, hasPrefix := strings.CutPrefix(id, a.idPrefix())
		if number, err := strconv.ParseUint(version, 10, 63); hasPrefix && err == nil {
			highest = max(highest, number)
		}
	}
	return a.idPrefix() + strconv.FormatUint(highest+1, 10)
}

func writeKey(path string, key *Key) error {
	der, err := mldsax509.MarshalPKCS8PrivateKey(key.private)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	err = pem.Encode(file, &pem.Block{Type: "PRIVATE KEY", Bytes: der})
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
