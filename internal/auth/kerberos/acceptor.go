// Package kerberos accepts the Kerberos tickets that come in HTTP Negotiate (RFC 4559). It never talks to a KDC.
//
// [Acceptor.Accept] unwraps the client's token (spnego.go), decrypts its ticket with the keytab, checks the
// authenticator and refuses one that it has seen before (replay.go). It then reads the account's groups from the
// ticket's PAC, if Active Directory has added one (pac.go).
//
// gokrb5 does the decoding and the cryptography. Its own acceptor is not used, as that takes the realm from
// the client's word, refuses the PAC of an MIT KDC, and cannot answer a request for mutual authentication.
package kerberos

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
)

// maxSkew is how far a client's clock may be from ours: the default of Windows and of MIT Kerberos.
const maxSkew = 5 * time.Minute

// Acceptor checks tickets against the keys of a keytab. It is safe for concurrent use.
type Acceptor struct {
	keys *keytab.Keytab
	now  func() time.Time
	seen replayCache
}

// Open reads a keytab. A ticket for any of its principals is accepted.
func Open(path string, now func() time.Time) (*Acceptor, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	keys := keytab.New()
	if keys.Unmarshal(data) != nil || len(keys.Entries) == 0 { // The library's error would quote the keys.
		return nil, fmt.Errorf("%s is not a keytab with a key in it", path)
	}
	return &Acceptor{keys: keys, now: now, seen: replayCache{limit: replayCacheSize}}, nil
}

// Realm returns the realm of the keytab's first principal.
func (a *Acceptor) Realm() string {
	return a.keys.Entries[0].Principal.Realm
}

// Accept returns who sent token, and the token for the response, if there is one.
// Its errors are fit for the client to read. Every one but ErrBusy is the token's fault.
func (a *Acceptor) Accept(token []byte, home account.Home) (caller *account.Caller, reply []byte, err error) {
	defer func() {
		if recover() != nil { // gokrb5 slices what it is sent without checking lengths.
			caller = nil
			reply = nil
			err = errMalformed
		}
	}()
	initial, err := parseInitToken(token)
	if err != nil {
		return nil, nil, err
	}
	request := &initial.request
	serviceKey, err := a.decrypt(&request.Ticket)
	if err != nil {
		return nil, nil, err
	}
	if err := a.verify(request); err != nil {
		return nil, nil, err
	}
	caller, err = identify(&request.Ticket.DecryptedEncPart, serviceKey, home)
	if err != nil {
		return nil, nil, err
	}
	reply, err = initial.reply()
	return caller, reply, err
}

// decrypt tries every key, as Windows spells a service's name in any case, and one account has many names.
func (a *Acceptor) decrypt(ticket *messages.Ticket) (types.EncryptionKey, error) {
	for _, entry := range a.keys.Entries {
		if entry.Key.KeyType == ticket.EncPart.EType && ticket.Decrypt(entry.Key) == nil {
			return entry.Key, nil
		}
	}
	return types.EncryptionKey{}, fmt.Errorf(
		"the keytab has no key for this ticket, which is for %.200q with key version %d and encryption type %d",
		ticket.SName.PrincipalNameString()+"@"+ticket.Realm, ticket.EncPart.KVNO, ticket.EncPart.EType)
}

// verify checks the authenticator and the ticket's lifetime. It ignores the ticket's client addresses, which mean
// nothing behind a load balancer.
func (a *Acceptor) verify(request *messages.APReq) error {
	ticket := &request.Ticket.DecryptedEncPart
	authenticator := &request.Authenticator
	decryptErr := request.DecryptAuthenticator(ticket.Key)
	now := a.now()
	switch {
	case decryptErr != nil || !authenticator.CName.Equal(ticket.CName) || authenticator.CRealm != ticket.CRealm:
		return errors.New("the authenticator does not belong to the ticket")
	case now.Sub(authenticator.CTime).Abs() > maxSkew:
		return errors.New("the clocks of client and server are over 5 minutes apart")
	case ticket.StartTime.Sub(now) > maxSkew || types.IsFlagSet(&ticket.Flags, flags.Invalid):
		return errors.New("the ticket is not yet valid")
	case now.Sub(ticket.EndTime) > maxSkew:
		return errors.New("the ticket has expired")
	case ticket.CName.PrincipalNameString() == "WELLKNOWN/ANONYMOUS":
		return errors.New("the ticket is anonymous")
	}
	return a.seen.add(request.EncryptedAuthenticator.Cipher, authenticator.CTime, now)
}
