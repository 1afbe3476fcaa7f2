package kerberos

import (
	"bytes"
	"errors"
	"math/rand/v2"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/asn1tools"
	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/gssapi"
	"github.com/jcmturner/gokrb5/v8/iana"
	"github.com/jcmturner/gokrb5/v8/iana/asnAppTag"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/iana/msgtype"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/spnego"
	"github.com/jcmturner/gokrb5/v8/types"
)

var (
	// ErrNTLM is for a client that fell back to NTLM.
	ErrNTLM = errors.New("the client authenticator NTLM, and this server takes only Kerberos: " +
		"the URL needs a host name, not an address, with the service principal HTTP/<that name>, " +
		"and the client must reach a domain controller")

	errMalformed = errors.New("the Negotiate token holds no well-formed Kerberos ticket")
)

// initToken is a client's first token, which with Kerberos is its only one.
type initToken struct {
	request messages.APReq
	// mechanism is nil for a token without SPNEGO around it. The reply must repeat it, because Windows has an
	// identifier of its own for Kerberos.
	mechanism asn1.ObjectIdentifier
}

func parseInitToken(token []byte) (*initToken, error) {
	var (
		t     initToken
		outer spnego.SPNEGOToken
		inner spnego.KRB5Token
	)
	if outer.Unmarshal(token) == nil && outer.Init && len(outer.NegTokenInit.MechTypes) > 0 {
		t.mechanism = outer.NegTokenInit.MechTypes[0]
		token = outer.NegTokenInit.MechTokenBytes
	}
	if bytes.HasPrefix(token, []byte("NTLMSSP\x00")) {
		return nil, ErrNTLM
	}
	if inner.Unmarshal(token) != nil || !inner.IsAPReq() {
		return nil, errMalformed
	}
	t.request = inner.APReq
	return &t, nil
}

// reply returns the token for the WWW-Authenticate header of the response. It is empty if the client expects none.
func (t *initToken) reply() (token []byte, err error) {
	if types.IsFlagSet(&t.request.APOptions, flags.APOptionMutualRequired) {
		token, err = t.apReply()
		if err != nil {
			return nil, err
		}
	}
	if t.mechanism == nil {
		return token, nil
	}
	completed := spnego.NegTokenResp{
		NegState:      asn1.Enumerated(spnego.NegStateAcceptCompleted),
		SupportedMech: t.mechanism,
		ResponseToken: token,
	}
	return completed.Marshal()
}

// apReply shows the client that we could read its ticket: an AP-REP in the framing of RFC 4121, section 4.1.
func (t *initToken) apReply() ([]byte, error) {
	authenticator := &t.request.Authenticator
	plaintext, err := asn1.Marshal(messages.EncAPRepPart{
		CTime:          authenticator.CTime,
		Cusec:          authenticator.Cusec,
		SequenceNumber: 1 + rand.Int64N(1<<30),
	})
	if err != nil {
		return nil, err
	}
	encrypted, err := crypto.GetEncryptedData(asn1tools.AddASNAppTag(plaintext, asnAppTag.EncAPRepPart),
		t.request.Ticket.DecryptedEncPart.Key, keyusage.AP_REP_ENCPART, 0)
	if err != nil {
		return nil, err
	}
	message, err := asn1.Marshal(messages.APRep{PVNO: iana.PVNO, MsgType: msgtype.KRB_AP_REP, EncPart: encrypted})
	if err != nil {
		return nil, err
	}
	token, err := asn1.Marshal(gssapi.OIDKRB5.OID())
	if err != nil {
		return nil, err
	}
	token = append(token, 0x02, 0x00) // the token id of an AP-REP
	token = append(token, asn1tools.AddASNAppTag(message, asnAppTag.APREP)...)
	return asn1tools.AddASNAppTag(token, 0), nil
}
