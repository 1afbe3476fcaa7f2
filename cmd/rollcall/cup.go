package main

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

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
	ID string `help:"The key's id (default: the number after the highest in the folder)." placeholder:"N"`
}

func (c *cupKeygenCommand) Run() error {
	key, path, err := cup.Generate(c.CupKeys, c.ID)
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Wrote the private key to %s. Back it up, copy it to every ingest node, and restart them.\n\n", path)
	return printPublicKeys(key)
}

type cupShowCommand struct {
	cupFolderFlag
	ID string `help:"The key's id (default: every key)." placeholder:"N"`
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
		if chosen[i], err = keys.ByID([]byte(id)); err != nil {
			return err
		}
	}
	return printPublicKeys(chosen...)
}

func printPublicKeys(keys ...*cup.Key) error {
	var sections []string
	for _, key := range keys {
		point, err := key.Public().Bytes()
		if err != nil {
			return err
		}
		der, err := x509.MarshalPKIXPublicKey(key.Public())
		if err != nil {
			return err
		}
		sections = append(sections, "CUP key "+key.ID()+"\n",
			windowsKey(key.ID(), point), chromiumKey(key.ID(), der), rustKey(key.ID(), der))
	}
	_, err := fmt.Print(strings.Join(sections, "\n"))
	return err
}

func windowsKey(id string, point []byte) string {
	n, err := strconv.ParseUint(id, 10, 8)
	if err != nil {
		return "Google Update for Windows cannot use this key: its ids are numbers that stop at 255.\n"
	}
	text := fmt.Sprintf("Google Update for Windows, as net/cup_ecdsa_pubkey.%d.h (the first byte is the id, so ids stop at 255):\n", n)
	rows := []string{fmt.Sprintf("0x%02x", n)}
	for row := range slices.Chunk(point, 13) {
		rows = append(rows, strings.ReplaceAll(fmt.Sprintf("% #x", row), " ", ", "))
	}
	return text + "{" + strings.Join(rows, ",\n ") + "};\n"
}

func chromiumKey(id string, der []byte) string {
	if _, err := strconv.ParseUint(id, 10, 31); err != nil {
		return "Chromium cannot use this key: its ECDSA ids are numbers that stop at 2147483647.\n"
	}
	return fmt.Sprintf("Chromium, in components/update_client/request_sender.cc (DER SubjectPublicKeyInfo in base64):\n"+
		"constexpr int kKeyVersion = %s;\nconstexpr char kKeyPubBytesBase64[] =\n    %q;\n", id, base64.StdEncoding.EncodeToString(der))
}

func rustKey(id string, der []byte) string {
	if _, err := strconv.ParseUint(id, 10, 64); err != nil {
		return "The Rust omaha-client cannot use this key: its ids are numbers. In PEM, it is:\n" + publicPEM(der)
	}
	return "The Rust omaha-client, with the id " + id + ":\n" + publicPEM(der)
}

func publicPEM(der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))
}
