package testrig

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// The names that the KDC and the directory of the tests share.
const (
	Realm = "CORP.EXAMPLE.COM"
	// ServiceHost is the name in the service's principal. It is in no DNS: give it to curl's --resolve.
	ServiceHost = "appv.corp.example.com"
)

// KDC is MIT's krb5kdc on loopback. It needs Debian's krb5-kdc, krb5-admin-server and krb5-user.
type KDC struct {
	// Keytab has the keys of HTTP/ServiceHost.
	Keytab string

	dir string
	env []string
}

// StartKDC runs a KDC for Realm with the given accounts, until the test ends.
func StartKDC(t testing.TB, accounts ...string) *KDC {
	t.Helper()
	dir := t.TempDir()
	address := freeAddress(t)
	config := filepath.Join(dir, "krb5.conf")
	require(t, os.WriteFile(config, fmt.Appendf(nil, `[libdefaults]
default_realm = %[1]s
dns_lookup_kdc = false
dns_lookup_realm = false
dns_uri_lookup = false
dns_canonicalize_hostname = false
rdns = false
[realms]
%[1]s = {
  kdc = %[2]s
  kdc_listen = %[2]s
  kdc_tcp_listen = %[2]s
  database_name = %[3]s/principals
  key_stash_file = %[3]s/stash
}
[logging]
kdc = STDERR
`, Realm, address, dir), 0o600))
	k := &KDC{
		Keytab: filepath.Join(dir, "service.keytab"),
		dir:    dir,
		env:    []string{"KRB5_CONFIG=" + config, "KRB5_KDC_PROFILE=" + config},
	}

	runTool(t, k.env, "", "kdb5_util", "create", "-s", "-P", "master")
	script := fmt.Appendf(nil, "addprinc -randkey HTTP/%[1]s\nktadd -k %[2]s HTTP/%[1]s\n", ServiceHost, k.Keytab)
	for _, name := range accounts {
		script = fmt.Appendf(script, "addprinc -pw %s %s\n", Password(name), name)
	}
	runTool(t, k.env, string(script), "kadmin.local", "-p", "admin")
	serve(t, address, k.env, "krb5kdc", "-n")
	return k
}

// Password is an account's password in the KDC and in the directory.
func Password(account string) string {
	return "secret-of-" + account
}

// Login gets a ticket for an account, and returns the variables with which a program finds it.
func (k *KDC) Login(t testing.TB, account string) []string {
	t.Helper()
	env := append([]string{"KRB5CCNAME=FILE:" + filepath.Join(k.dir, account+".tickets")}, k.env...)
	runTool(t, env, Password(account)+"\n", "kinit", account)
	return env
}
