package kerberos

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/asn1tools"
	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/gssapi"
	"github.com/jcmturner/gokrb5/v8/iana/adtype"
	"github.com/jcmturner/gokrb5/v8/iana/asnAppTag"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/spnego"
	"github.com/jcmturner/gokrb5/v8/test/testdata"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
)

// The keytab and the PAC are gokrb5's test vectors. The tickets around them are made here.
const (
	realm     = "TEST.GOKRB5"
	domainSID = "S-1-5-21-3167651404-3865080224-2280184895"
)

var (
	home = account.Home{Realm: realm}
	now  = time.Date(2026, 3, 10, 8, 0, 0, 0, time.UTC)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func openKeytab(tb testing.TB, data []byte) (*Acceptor, error) {
	path := filepath.Join(tb.TempDir(), "keytab")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		tb.Fatal(err)
	}
	return Open(path, func() time.Time { return now })
}

func acceptor(tb testing.TB) *Acceptor {
	return must(openKeytab(tb, must(hex.DecodeString(testdata.KEYTAB_SYSHTTP_TEST_GOKRB5))))
}

// draft is a token before it is sealed.
type draft struct {
	ticket     messages.EncTicketPart
	proof      types.Authenticator
	serviceKey types.EncryptionKey
	pac        []byte
	sealed     func(*messages.APReq)
}

func newDraft(a *Acceptor) *draft {
	client := types.NewPrincipalName(1, "typed-name")
	key, _, err := a.keys.GetEncryptionKey(types.NewPrincipalName(1, "sysHTTP"), realm, 2, etypeID.AES256_CTS_HMAC_SHA1_96)
	return &draft{
		serviceKey: must(key, err), sealed: func(*messages.APReq) {},
		proof: types.Authenticator{AVNO: 5, CRealm: realm, CName: client, CTime: now, Cusec: 42},
		ticket: messages.EncTicketPart{
			Flags: types.NewKrbFlags(), CRealm: realm, CName: client, AuthTime: now, EndTime: now.Add(time.Hour),
			Key: must(types.GenerateEncryptionKey(must(crypto.GetEtype(etypeID.AES256_CTS_HMAC_SHA1_96)))),
		},
	}
}

// token is shaped as Windows sends it: its own id for Kerberos comes first, and it asks for mutual authentication.
func (d *draft) token() []byte {
	if d.pac != nil {
		inner := must(asn1.Marshal(types.AuthorizationData{{ADType: adtype.ADWin2KPAC, ADData: d.pac}}))
		d.ticket.AuthorizationData = types.AuthorizationData{{ADType: adtype.ADIfRelevant, ADData: inner}}
	}
	secret := asn1tools.AddASNAppTag(must(asn1.Marshal(d.ticket)), asnAppTag.EncTicketPart)
	request := must(messages.NewAPReq(messages.Ticket{
		TktVNO: 5, Realm: realm, SName: types.NewPrincipalName(2, "http/An-Alias"),
		EncPart: must(crypto.GetEncryptedData(secret, d.serviceKey, keyusage.KDC_REP_TICKET, 2)),
	}, d.ticket.Key, d.proof))
	types.SetFlag(&request.APOptions, flags.APOptionMutualRequired)
	d.sealed(&request)
	inner := slices.Concat(must(asn1.Marshal(gssapi.OIDKRB5.OID())), []byte{1, 0}, must(request.Marshal()))
	return wrap(asn1tools.AddASNAppTag(inner, 0), gssapi.OIDMSLegacyKRB5.OID(), gssapi.OIDKRB5.OID())
}

func wrap(inner []byte, mechanisms ...asn1.ObjectIdentifier) []byte {
	outer := spnego.SPNEGOToken{Init: true, NegTokenInit: spnego.NegTokenInit{MechTypes: mechanisms, MechTokenBytes: inner}}
	return must(outer.Marshal())
}

func samplePAC() []byte { return must(hex.DecodeString(testdata.MarshaledPAC_AD_WIN2K_PAC)) }

func TestGroupsComeFromThePAC(t *testing.T) {
	a := acceptor(t)
	d := newDraft(a)
	d.pac = samplePAC()
	caller, _, err := a.Accept(d.token(), home)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{`TEST\testuser1`, domainSID + "-1105"} {
		if !slices.Contains(caller.Names(), must(account.Parse(name))) {
			t.Errorf("%+v is not %s", caller, name)
		}
	}
	for id, want := range map[int]bool{513: true, 1108: true, 1116: true, 1114: true, 512: false, 1105: false} {
		if got := caller.In(account.SID(fmt.Sprint(domainSID, "-", id))); got != want || !caller.HasSIDs {
			t.Errorf("in group %d: %t", id, got)
		}
	}
}

func TestTheReplyProvesTheServer(t *testing.T) {
	a := acceptor(t)
	d := newDraft(a)
	caller, reply, err := a.Accept(d.token(), home)
	if err != nil || caller.Account != "typed-name" || caller.HasSIDs {
		t.Fatal(caller, err)
	}
	var (
		outer  spnego.SPNEGOToken
		inner  spnego.KRB5Token
		secret messages.EncAPRepPart
	)
	err = errors.Join(outer.Unmarshal(reply), inner.Unmarshal(outer.NegTokenResp.ResponseToken),
		secret.Unmarshal(must(crypto.DecryptEncPart(inner.APRep.EncPart, d.ticket.Key, keyusage.AP_REP_ENCPART))))
	if err != nil || !secret.CTime.Equal(now) || secret.Cusec != 42 || !outer.NegTokenResp.SupportedMech.Equal(gssapi.OIDMSLegacyKRB5.OID()) {
		t.Errorf("got %+v in %+v: %v", secret, outer, err)
	}
}

func TestTicketsThatAreRefused(t *testing.T) {
	a := acceptor(t)
	for _, c := range []struct {
		want   string
		change func(*draft)
	}{
		{"no key", func(d *draft) { d.serviceKey = d.ticket.Key }},
		{"expired", func(d *draft) { d.ticket.EndTime = now.Add(-6 * time.Minute) }},
		{"not yet valid", func(d *draft) { d.ticket.StartTime = now.Add(6 * time.Minute) }},
		{"not yet valid", func(d *draft) { types.SetFlag(&d.ticket.Flags, flags.Invalid) }},
		{"clocks", func(d *draft) { d.proof.CTime = now.Add(-6 * time.Minute) }},
		{"clocks", func(d *draft) { d.proof.CTime = now.Add(6 * time.Minute) }},
		{"does not belong", func(d *draft) { d.proof.CName = types.NewPrincipalName(1, "admin") }},
		{"does not belong", func(d *draft) { d.ticket.CRealm = "OTHER.EXAMPLE" }},
		{"anonymous", func(d *draft) {
			d.ticket.CName = types.NewPrincipalName(11, "WELLKNOWN/ANONYMOUS")
			d.proof.CName = d.ticket.CName
		}},
		{"PAC", func(d *draft) { d.pac = samplePAC(); d.pac[110]++ }},
		{"PAC", func(d *draft) { d.pac = samplePAC(); d.pac[3] = 0x7f }},
		{"PAC", func(d *draft) { d.pac = samplePAC(); d.pac[15] = 0x7f }},
		{"well-formed", func(d *draft) { d.sealed = func(r *messages.APReq) { r.Ticket.EncPart.Cipher = []byte{1} } }},
	} {
		d := newDraft(a)
		c.change(d)
		if caller, _, err := a.Accept(d.token(), home); caller != nil || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v and %v, want %q", caller, err, c.want)
		}
	}
}

func TestNTLMIsNamed(t *testing.T) {
	ntlm := []byte("NTLMSSP\x00\x01\x00\x00\x00")
	for _, token := range [][]byte{ntlm, wrap(ntlm, asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 2, 2, 10})} {
		if _, _, err := acceptor(t).Accept(token, home); !errors.Is(err, ErrNTLM) {
			t.Errorf("%q gave %v", token, err)
		}
	}
}

func TestReplaysAreRememberedForAsLongAsTheyWouldPass(t *testing.T) {
	r := replayCache{limit: 2}
	for i, step := range []struct {
		token       string
		made, after time.Duration
		want        string
	}{
		{"fast clock", maxSkew, 0, "<nil>"},
		{"b", 0, 0, "<nil>"},
		{"b", 0, maxSkew, "used before"},
		{"c", maxSkew, maxSkew, "too many"},
		{"fast clock", maxSkew, 2 * maxSkew, "used before"},
		{"c", 2 * maxSkew, 2 * maxSkew, "<nil>"},
	} {
		if err := r.add([]byte(step.token), now.Add(step.made), now.Add(step.after)); !strings.Contains(fmt.Sprint(err), step.want) {
			t.Errorf("step %d: got %v, want %s", i, err, step.want)
		}
	}
}

func TestADamagedKeytabIsNotQuoted(t *testing.T) {
	if _, err := openKeytab(t, []byte("\x05\x02\x00\x00\x01\x00secret")); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("got %v", err)
	}
}

func FuzzAccept(f *testing.F) {
	a := acceptor(f)
	f.Add(newDraft(a).token())
	f.Fuzz(func(t *testing.T, token []byte) {
		if caller, _, err := a.Accept(token, home); err == nil && (caller.Account != "typed-name" || caller.Foreign) {
			t.Errorf("accepted as %+v", caller)
		}
	})
}

func BenchmarkAccept(b *testing.B) {
	a := acceptor(b)
	d := newDraft(a)
	d.pac = samplePAC()
	token := d.token()
	b.ReportAllocs()
	for b.Loop() {
		clear(a.seen.byMinute)
		if _, _, err := a.Accept(token, home); err != nil {
			b.Fatal(err)
		}
	}
}
