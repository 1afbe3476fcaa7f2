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
	ErrNTLM = errors.New("the client sent NTLM, and this server takes only Kerberos: " +
		"the URL needs a host name, not an address, with the service principal HTTP/<that name>, and the client must reach a domain controller")

	errMalformed = errors.New("the Negotiate token holds no well-formed Kerberos ticket")
)

// offer is a client's first token, which with Kerberos is its only one.
type offer struct {
	request messages.APReq
	// mechanism is nil for a token without SPNEGO around it. Windows has an id of its own for Kerberos, and wants it back.
	mechanism asn1.ObjectIdentifier
}

func readOffer(token []byte) (*offer, error) {
	var (
		o     offer
		outer spnego.SPNEGOToken
		inner spnego.KRB5Token
	)
	if outer.Unmarshal(token) == nil && outer.Init && len(outer.NegTokenInit.MechTypes) > 0 {
		o.mechanism, token = outer.NegTokenInit.MechTypes[0], outer.NegTokenInit.MechTokenBytes
	}
	if bytes.HasPrefix(token, []byte("NTLMSSP\x00")) {
		return nil, ErrNTLM
	}
	if inner.Unmarshal(token) != nil || !inner.IsAPReq() {
		return nil, errMalformed
	}
	o.request = inner.APReq
	return &o, nil
}

func (o *offer) reply() (token []byte, err error) {
	if types.IsFlagSet(&o.request.APOptions, flags.APOptionMutualRequired) {
		if token, err = o.proof(); err != nil {
			return nil, err
		}
	}
	if o.mechanism == nil {
		return token, nil
	}
	completed := spnego.NegTokenResp{NegState: asn1.Enumerated(spnego.NegStateAcceptCompleted), SupportedMech: o.mechanism, ResponseToken: token}
	return completed.Marshal()
}

// proof shows the client that we could read its ticket: an AP-REP in the framing of RFC 4121, section 4.1.
func (o *offer) proof() ([]byte, error) {
	sent := &o.request.Authenticator
	secret, err := asn1.Marshal(messages.EncAPRepPart{CTime: sent.CTime, Cusec: sent.Cusec, SequenceNumber: 1 + rand.Int64N(1<<30)})
	if err != nil {
		return nil, err
	}
	sealed, err := crypto.GetEncryptedData(asn1tools.AddASNAppTag(secret, asnAppTag.EncAPRepPart),
		o.request.Ticket.DecryptedEncPart.Key, keyusage.AP_REP_ENCPART, 0)
	if err != nil {
		return nil, err
	}
	message, err := asn1.Marshal(messages.APRep{PVNO: iana.PVNO, MsgType: msgtype.KRB_AP_REP, EncPart: sealed})
	if err != nil {
		return nil, err
	}
	token, err := asn1.Marshal(gssapi.OIDKRB5.OID())
	if err != nil {
		return nil, err
	}
	token = append(token, 0x02, 0x00) // the token id of an AP-REP
	return asn1tools.AddASNAppTag(append(token, asn1tools.AddASNAppTag(message, asnAppTag.APREP)...), 0), nil
}
