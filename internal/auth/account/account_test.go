package account_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
)

var home = account.Home{Realm: "AD.EXAMPLE.COM", NetBIOS: "CORP"}

func parse(t rapid.TB, text string) account.Name {
	t.Helper()
	name, err := account.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return name
}

func TestEverySpellingOfANameMatches(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringMatching(`[a-zA-Zäé][a-z0-9 ._-]{0,8}[a-z$]`).Draw(t, "name")
		caller := home.Caller(name, "AD.EXAMPLE.COM", "")
		caller.Join(account.Group(name))
		for _, text := range []string{name, `corp\` + name, `ad.example.com\` + name, name + "@ad.example.com", " " + name + "@corp "} {
			if spelled := parse(t, strings.ToUpper(text)); !slices.Contains(caller.Names(), spelled) || !caller.In(spelled) || !home.Has(spelled) {
				t.Fatalf("%q does not match", text)
			}
		}
		for _, text := range []string{name + "x", `ad\` + name, name + "@example.com"} {
			if spelled := parse(t, text); slices.Contains(caller.Names(), spelled) || caller.In(spelled) {
				t.Fatalf("%q matches", text)
			}
		}
	})
}

func TestAnotherRealmMatchesOnlyUnderItsOwnName(t *testing.T) {
	for _, c := range []struct{ account, realm, netBIOS, want string }{
		{"alice", "CORP.OTHER.EXAMPLE", "", "alice@corp.other.example"},
		{"alice", "CORP.OTHER.EXAMPLE", "CORP", "alice@corp.other.example"},
		{"alice", "CORP.OTHER.EXAMPLE", "OTHER", `OTHER\alice alice@corp.other.example`},
		{"alice", "CORP", "", ""},
		{"alice", "", "", ""},
		{"alice@ad.example.com", "OTHER", "", ""},
		{"alice/admin", "AD.EXAMPLE.COM", "", ""},
	} {
		caller := home.Caller(c.account, c.realm, c.netBIOS)
		got := slices.DeleteFunc([]string{"alice", `CORP\alice`, "alice@ad.example.com", `OTHER\alice`, "alice@corp.other.example"},
			func(text string) bool { return !slices.Contains(caller.Names(), parse(t, text)) })
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v matches %q", c, got)
		}
	}
}

func TestAGroupCannotPassForASIDOrADN(t *testing.T) {
	caller := home.Caller("alice", "AD.EXAMPLE.COM", "")
	for _, text := range []string{"S-1-5-21-1-2-3-512", "cn=admins,dc=example"} {
		if caller.Join(account.Group(text)); caller.In(parse(t, text)) {
			t.Errorf("a group that is called %s counts as it", text)
		}
	}
	if parse(t, `CN=Büro\, Nord, DC=Example`) != parse(t, `cn=B\c3\9cRO\2c nord,dc=example`) {
		t.Error("two spellings of a DN differ")
	}
}

func TestNamesThatAreRefused(t *testing.T) {
	for _, text := range []string{"", " ", `CORP\`, `\alice`, `CORP\\alice`, "alice@", "@corp", "a@b@c", "cn=a,b"} {
		if name, err := account.Parse(text); err == nil {
			t.Errorf("%q gave %v", text, name)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{`CORP\alice`, "pc$@corp", "S-1-5-32", "cn=a+ou=b,dc=c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		name, err := account.Parse(text)
		if err == nil && home.Has(name) && !slices.Contains(home.Caller(name.Local(), home.Realm, "").Names(), name) {
			t.Errorf("%q is not a name of its own account", text)
		}
	})
}
