package cup_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"filippo.io/mldsa"
	mldsax509 "filippo.io/mldsa/x509"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
)

func mldsaFile(parameters mldsa.Parameters) string {
	return block("PRIVATE KEY", must(mldsax509.MarshalPKCS8PrivateKey(must(mldsa.GenerateKey(parameters)))))
}

func TestEachAlgorithmHasItsOwnVersions(t *testing.T) {
	dir := folder(t, map[string]string{"16.pem": pkcs8, "4.pem": mldsaFile(mldsa.MLDSA44())})
	for _, c := range []struct {
		algorithm   cup.Algorithm
		asked, want string
	}{
		{cup.MLDSA44, "", "ML-DSA-44-5"},
		{cup.MLDSA44, "16", "ML-DSA-44-16"},
		{cup.MLDSA44, "ML-DSA-44-30", "ML-DSA-44-30"},
		{cup.RSA, "16", "RSA-16"},
		{cup.ECDSA, "", "17"},
	} {
		key, path, err := c.algorithm.Generate(dir, c.asked)
		if err != nil || key.ID() != c.want || path != filepath.Join(dir, c.want+".pem") {
			t.Fatalf("%+v: got %s, %v", c, path, err)
		}
	}
	if key, _, err := cup.Generate(dir, "ML-DSA-44-31"); err != nil || key.Algorithm() != cup.MLDSA44 {
		t.Errorf("an id with a prefix gave %v, %v", key, err)
	}

	keys := must(cup.Load(dir))
	want := []string{"16", "17", "RSA-16", "ML-DSA-44-4", "ML-DSA-44-5", "ML-DSA-44-16", "ML-DSA-44-30", "ML-DSA-44-31"}
	if !slices.Equal(keys.IDs(), want) {
		t.Errorf("got the ids %q", keys.IDs())
	}
	for cup2key, algorithm := range map[string]cup.Algorithm{"16:n": cup.ECDSA, "ML-DSA-44-16:n": cup.MLDSA44} {
		if got := must(keys.Find([]byte(cup2key))).Algorithm(); got != algorithm {
			t.Errorf("%s found an %s key", cup2key, got)
		}
	}
	for _, cup2key := range []string{"4:n", "RSA-16:n", "ML-DSA-44-17:n"} {
		if _, err := keys.Find([]byte(cup2key)); !errors.Is(err, cup.ErrUnknownKey) {
			t.Errorf("%s: got %v", cup2key, err)
		}
	}
}

func TestGenerateRefusesIDsThatClientsCannotUse(t *testing.T) {
	dir := folder(t, map[string]string{"4.pem": mldsaFile(mldsa.MLDSA44())})
	for _, c := range []struct {
		algorithm cup.Algorithm
		id, says  string
	}{
		{cup.MLDSA44, "4", "4.pem exists"},
		{cup.MLDSA44, "0", "use a version from 1"},
		{cup.MLDSA44, "ML-DSA-44-07", "use a version from 1"},
		{cup.MLDSA44, "2147483648", "use a version from 1"},
		{cup.RSA, "eu", "use a version from 1"},
		{cup.ECDSA, "ML-DSA-44-16", "is the id of an ML-DSA-44 key"},
	} {
		if _, _, err := c.algorithm.Generate(dir, c.id); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
	if files := must(os.ReadDir(dir)); len(files) != 1 {
		t.Errorf("the folder now holds %v", files)
	}
}

func TestLoadRefusesKeysThatClientsCannotUse(t *testing.T) {
	usualRSA := block("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(must(rsa.GenerateKey(rand.Reader, 1024))))
	mldsa44 := mldsaFile(mldsa.MLDSA44())
	for says, files := range map[string]map[string]string{
		"need the exponent 3":  {"RSA-1.pem": usualRSA},
		"an ML-DSA-44 key":     {"1.pem": mldsaFile(mldsa.MLDSA65())},
		"use a version from 1": {"new.pem": mldsa44},
		"have the same id":     {"1.pem": mldsa44, "ML-DSA-44-1.pem": mldsa44},
	} {
		if _, err := cup.Load(folder(t, files)); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want an error with %q", err, says)
		}
	}
}

func TestAnECDSAKeyUnderAnMLDSANameLoadsButSignsNothing(t *testing.T) {
	keys := must(cup.Load(folder(t, map[string]string{"ML-DSA-44-16.pem": pkcs8})))
	_, err := keys.Find([]byte("ML-DSA-44-16:n"))
	if !errors.Is(err, cup.ErrUnknownKey) || !strings.Contains(err.Error(), "is for ECDSA") {
		t.Errorf("got %v", err)
	}
}
