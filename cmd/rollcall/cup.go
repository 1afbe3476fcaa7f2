package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/cli/publickey"
	"github.com/rollcall-telemetry/rollcall/internal/cup"
)

type cupCommand struct {
	Keygen cupKeygenCommand `cmd:"" help:"Make a key that signs answers, and print its public half for each kind of client."`
	Show   cupShowCommand   `cmd:"" help:"Print the public half of existing keys for each kind of client."`
}

type cupFolderFlag struct {
	CupKeys string `help:"The folder of <key id>.pem files." required:"" placeholder:"DIR"`
}

type cupKeygenCommand struct {
	cupFolderFlag
	Algorithm string `help:"The kind of key: ecdsa (the default), ml-dsa-44 or rsa." placeholder:"NAME"`
	ID        string `help:"The key's id (default: the number after its kind's highest)." placeholder:"N"`
}

func (c *cupKeygenCommand) generate() (key *cup.Key, path string, err error) {
	if c.Algorithm == "" {
		return cup.Generate(c.CupKeys, c.ID)
	}
	for _, algorithm := range []cup.Algorithm{cup.ECDSA, cup.MLDSA44, cup.RSA} {
		if strings.EqualFold(c.Algorithm, string(algorithm)) {
			return algorithm.Generate(c.CupKeys, c.ID)
		}
	}
	return nil, "", fmt.Errorf("--algorithm must be ecdsa, ml-dsa-44 or rsa, not %q", c.Algorithm)
}

func (c *cupKeygenCommand) Run() error {
	key, path, err := c.generate()
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr,
		"Wrote the private key to %s. Back it up, copy it to every ingest node, and restart them.\n\n", path)
	return publickey.Print(os.Stdout, key)
}

type cupShowCommand struct {
	cupFolderFlag
	ID string `help:"The key's whole id, such as 16 or ML-DSA-44-16 (default: every key)." placeholder:"N"`
}

func (c *cupShowCommand) Run() error {
	keys, err := cup.Load(c.CupKeys)
	if err != nil {
		return err
	}
	ids := keys.IDs()
	if c.ID != "" {
		ids = []string{c.ID}
	}
	chosen := make([]*cup.Key, len(ids))
	for i, id := range ids {
		chosen[i], err = keys.ByID([]byte(id))
		if err != nil {
			return err
		}
	}
	return publickey.Print(os.Stdout, chosen...)
}
