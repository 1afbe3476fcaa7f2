package certificate

import (
	"crypto/tls"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestAuthoritiesInUTF16AreRead(t *testing.T) {
	dir := t.TempDir()
	text, err := exec.Command(testrig.Tool(t, "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=ca", "-keyout", filepath.Join(dir, "key")).Output()
	if err != nil {
		t.Fatal(err)
	}
	wide := []byte{0xFF, 0xFE} // As PowerShell saves it.
	for _, ascii := range text {
		wide = append(wide, ascii, 0)
	}
	files := Client{CA: filepath.Join(dir, "ca.pem")}
	if err := os.WriteFile(files.CA, wide, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := files.Config(nil); err != nil {
		t.Error(err)
	}
}

func TestARenewalIsTakenUpAndHalfOfOneIsNot(t *testing.T) {
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	for _, name := range []string{"old", "new"} {
		output, err := exec.Command(testrig.Tool(t, "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
			"-subj", "/CN="+name, "-out", in(name+".crt"), "-keyout", in(name+".key")).CombinedOutput()
		if err != nil {
			t.Fatal(err, string(output))
		}
	}
	install := func(from, to string) {
		text, err := os.ReadFile(in(from))
		if err == nil { // As Notepad saves it.
			err = os.WriteFile(in(to), []byte("\ufeff"+strings.ReplaceAll(string(text), "\n", "\r\n")), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if _, err := Load(in("old.crt"), in("new.key"), zerolog.Nop()); err == nil || !strings.Contains(err.Error(), "new.key") {
		t.Errorf("a wrong key gives %v", err)
	}
	install("old.crt", "crt")
	install("old.key", "key")
	pair, err := Load(in("crt"), in("key"), zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	expect := func(name string) {
		t.Helper()
		pair.checked = time.Time{}
		if served, _ := pair.Config().GetCertificate(&tls.ClientHelloInfo{}); served.Leaf.Subject.CommonName != name {
			t.Errorf("%s serves, want %s", served.Leaf.Subject.CommonName, name)
		}
	}
	install("new.crt", "crt")
	expect("old")
	install("new.key", "key")
	expect("new")
	if err := os.Remove(in("key")); err != nil {
		t.Fatal(err)
	}
	expect("new")
}
