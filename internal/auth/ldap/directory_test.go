package ldap

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

var home = account.Home{Realm: testrig.Realm}

func open(t *testing.T, server *testrig.Slapd, adjust ...func(*Config)) *Directory {
	t.Helper()
	cfg := Config{
		URLs: []string{server.URL}, Roots: server.Roots, Base: testrig.DirectoryBase,
		BindDN: testrig.DirectoryReader, BindPassword: testrig.Password("reader"),
		Timeout: time.Minute, CacheFor: time.Minute, Now: time.Now,
	}
	for _, change := range adjust {
		change(&cfg)
	}
	d, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// groupsOf returns which of a fixed list of groups the directory gives caller.
func groupsOf(t *testing.T, d *Directory, caller *account.Caller) (string, error) {
	t.Helper()
	err := d.AddGroups(t.Context(), caller)
	var member []string
	for _, text := range []string{
		"payroll", `CORP\Finance`, "staff@corp.example.com", "CN=Finance, DC=corp, DC=example, DC=com", `OTHER\Finance`,
		"Design", "Kiosks", "Domain Users", "Sales", "Sales team", "S-1-5-21-1-2-3-1200",
	} {
		if group, err := account.Parse(text); err != nil {
			t.Fatal(err)
		} else if caller.In(group) {
			member = append(member, text)
		}
	}
	return strings.Join(member, "; "), err
}

func local(name string) *account.Caller { return home.Caller(name, testrig.Realm, "") }

func TestGroupsFromARealDirectory(t *testing.T) {
	t.Parallel()
	d := open(t, testrig.StartSlapd(t))
	for name, want := range map[string]string{
		"ALICE":  `payroll; CORP\Finance; staff@corp.example.com; CN=Finance, DC=corp, DC=example, DC=com`,
		"bob":    "Design", // carol's entry has his name as its uid
		"PC01$":  "Kiosks",
		"odd(*)": "Kiosks",
		"carol":  "Domain Users; Sales; S-1-5-21-1-2-3-1200",
	} {
		caller := local(name)
		if got, err := groupsOf(t, d, caller); got != want || err != nil || caller.HasSIDs != (name == "carol") {
			t.Errorf("%s is in %q (%v, SIDs: %t), want %q", name, got, err, caller.HasSIDs, want)
		}
	}
	for _, name := range []string{"nobody", "*", "al*", "alice ", "x)(uid=alice"} {
		if got, err := groupsOf(t, d, local(name)); got != "" || !errors.Is(err, ErrUnknownAccount) {
			t.Errorf("%q is in %q (%v)", name, got, err)
		}
	}
	if _, err := groupsOf(t, d, local("twin")); !strings.Contains(fmt.Sprint(err), "2 entries") {
		t.Errorf("a name with two entries gave %v", err)
	}
	if got, err := groupsOf(t, d, home.Caller("alice", "OTHER.EXAMPLE", "")); got != "" || err != nil {
		t.Errorf("another realm's alice is in %q (%v)", got, err)
	}
}

func TestPasswordsAreCheckedByBinding(t *testing.T) {
	t.Parallel()
	d := open(t, testrig.StartSlapd(t))
	for login, want := range map[[2]string]error{
		{"Alice", testrig.Password("alice")}: nil,
		{"carol", testrig.Password("carol")}: nil,
		{"alice", testrig.Password("bob")}:   ErrWrongPassword,
		{"alice", ""}:                        ErrWrongPassword,
		{"ali*", testrig.Password("alice")}:  ErrWrongPassword,
		{"nobody", "x"}:                      ErrWrongPassword,
	} {
		if err := d.CheckPassword(t.Context(), login[0], login[1]); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", login, err, want)
		}
	}
}

func TestWaysToReachADirectory(t *testing.T) {
	t.Parallel()
	server := testrig.StartSlapd(t)
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	hangs := func(scheme string) func(*Config) {
		return func(c *Config) { c.URLs, c.Timeout = []string{scheme + silent.Addr().String()}, 50*time.Millisecond }
	}
	for name, c := range map[string]struct {
		adjust func(*Config)
		want   string
	}{
		"ldaps":               {func(c *Config) { c.URLs = []string{server.TLSURL} }, "<nil>"},
		"no TLS":              {func(c *Config) { c.NoTLS, c.Roots = true, nil }, "<nil>"},
		"untrusted, StartTLS": {func(c *Config) { c.Roots = nil }, "certificate"},
		"untrusted, ldaps":    {func(c *Config) { c.URLs, c.Roots = []string{server.TLSURL}, nil }, "certificate"},
		"wrong bind password": {func(c *Config) { c.BindPassword = "secret-but-wrong" }, "bind as cn=reader"},
		"wrong base":          {func(c *Config) { c.Base = "ou=none," + c.Base }, "No Such Object"},
		"silent, StartTLS":    {hangs("ldap://"), "no answer within 50ms"},
		"silent, ldaps":       {hangs("ldaps://"), "no answer within 50ms"},
	} {
		// A fault of ours must not look like the user's wrong password.
		err := open(t, server, c.adjust).CheckPassword(t.Context(), "alice", testrig.Password("alice"))
		if got := fmt.Sprint(err); !strings.Contains(got, c.want) || strings.Contains(got, "secret") || errors.Is(err, ErrWrongPassword) {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestADeadServerIsNotAskedEachTime(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	dead, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer dead.Close()
	go func() {
		for conn, err := dead.Accept(); err == nil; conn, err = dead.Accept() {
			calls.Add(1)
			conn.Close()
		}
	}()
	d := open(t, testrig.StartSlapd(t), func(c *Config) { c.URLs = []string{"ldap://" + dead.Addr().String(), c.URLs[0]} })
	for range 3 {
		if err := d.CheckPassword(t.Context(), "bob", testrig.Password("bob")); err != nil || calls.Load() != 1 {
			t.Fatalf("got %v after %d calls to the dead server", err, calls.Load())
		}
	}
}

func TestGroupsAreKeptOnlyForAShortTime(t *testing.T) {
	t.Parallel()
	server, now := testrig.StartSlapd(t), time.Now()
	d := open(t, server, func(c *Config) { c.Now = func() time.Time { return now } })
	for range 2 {
		if got, err := groupsOf(t, d, local("bob")); got != "Design" {
			t.Fatalf("got %q, %v", got, err)
		}
		server.Kill()
	}
	now = now.Add(time.Minute)
	if got, err := groupsOf(t, d, local("bob")); err == nil {
		t.Errorf("after a minute with no directory, got %q", got)
	}
}

func TestTheCacheIsBounded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := cache{limit: 20}
		for _, groups := range rapid.SliceOf(rapid.IntRange(0, 19)).Draw(t, "groups") {
			c.put(rapid.StringMatching("[a-h]").Draw(t, "key"), cached{membership: membership{groups: make([]account.Name, groups)}})
			held := 0
			for _, entry := range c.entries {
				held += 1 + len(entry.groups)
			}
			if held > 20 || held != c.names {
				t.Fatalf("it holds %d names, and counts %d", held, c.names)
			}
		}
	})
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, cfg := range map[string]Config{
		"ldaps://HOST":   {URLs: []string{"dc1.example.com"}, Base: "dc=a"},
		"at most a port": {URLs: []string{"ldap://me:secret@dc1.example.com"}, Base: "dc=a"},
		"base":           {Base: "corp"},
		"go together":    {URLs: []string{"ldap://dc1.example.com"}, Base: "dc=a", BindDN: "cn=reader"},
		"needs a URL":    {Base: "dc=a"},
	} {
		if _, err := New(cfg); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "secret") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
