package decrypt

import (
	"bytes"
	"crypto/aes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// vector puts a length of some bytes before its parts.
func vector(lengthSize int, parts ...string) string {
	body := strings.Join(parts, "")
	return string(binary.BigEndian.AppendUint32(nil, uint32(len(body)))[4-lengthSize:]) + body
}

func message(kind byte, parts ...string) string { return string([]byte{kind}) + vector(3, parts...) }

func record(kind byte, content string) string { return string([]byte{kind, 3, 3}) + vector(2, content) }

const offersEarlyData = "\x00\x2a\x00\x00"

var testRandom = strings.Repeat("r", 32)

func helloFor(name, extensions string) string {
	return message(clientHello, "\x03\x03", testRandom, vector(1), vector(2, "\x13\x01"), vector(1, "\x00"),
		vector(2, extensions, "\x00\x00", vector(2, vector(2, "\x00", vector(2, name)))))
}

func secretFor(l label) []byte { return bytes.Repeat([]byte{byte(l)}, 32) }

func keyLog(kinds ...label) (log string) {
	for _, l := range kinds {
		log += fmt.Sprintf("%s %x %x\n", labels[l], testRandom, secretFor(l))
	}
	return log
}

func TestAKeyLogIsReadHoweverItWasSaved(t *testing.T) {
	log := "# SSL/TLS secrets log file\n" + keyLog(clientTraffic, serverTraffic) + "RSA 0011223344556677 00\n"
	for name, text := range map[string]string{
		"as it is": log, "CRLF": strings.ReplaceAll(log, "\n", "\r\n"), "CR": strings.ReplaceAll(log, "\n", "\r"),
		"marked": "\ufeff" + log, "tabs": strings.ReplaceAll(log, " ", "\t "), "capitals": strings.ToUpper(log),
		"UTF-16": "\xff\xfe" + strings.Join(strings.Split(log, ""), "\x00") + "\x00",
	} {
		var k Keys
		account, err := k.Add(strings.NewReader(text), 1)
		if err != nil || account != (Account{Secrets: 3}) ||
			!bytes.Equal(k.find(random([]byte(testRandom)), serverTraffic), secretFor(serverTraffic)) {
			t.Errorf("%s: %+v, %v", name, account, err)
		}
	}
}

func FuzzKeyLog(f *testing.F) {
	f.Add("# A comment.\r\n" + keyLog(early, serverHandshake, master) + "RSA 0011223344556677 00\r")
	f.Fuzz(func(t *testing.T, log string) {
		var k Keys
		account, _ := k.Add(strings.NewReader(log), 1)
		if len(k.secrets) > account.Secrets || account.FirstBad > len(log) || (account.FirstBad > 0) != (account.BadLines > 0) {
			t.Errorf("%+v for %d secrets", account, len(k.secrets))
		}
		for _, s := range k.secrets {
			if len(s.value) != 32 && len(s.value) != 48 {
				t.Errorf("a secret of %d bytes", len(s.value))
			}
		}
	})
}

// play runs a script, whose steps are an end, a label, a record's type and, after a length, its content.
// The label master leaves a record in the clear. Since play encrypts, a fuzzer reaches what lies behind the tags.
func play(log string, script cursor) (s *Session, passed string) {
	var k Keys
	must(k.Add(strings.NewReader(log), 1))
	s = k.Open(func(from End, data []byte) { passed += fmt.Sprintf("%d:%s ", from, data) })
	var sent [serverTraffic + 1]uint64
	for len(script) > 0 {
		from, l, kind := End(script.number(1)%2), label(script.number(1)%len(labels)), byte(script.number(1))
		content := slices.Clone(script.vector(2))
		text := []byte(record(kind, string(content)))
		if l != master {
			o := aes128.opener13(secretFor(l))
			header := []byte(record(applicationData, string(make([]byte, len(content)+1+o.Overhead()))))[:recordHeader]
			text = o.Seal(slices.Clone(header), o.nonceOf(sent[l]), append(content, kind), header)
			sent[l]++
		}
		s.Write(from, text[:len(text)/2])
		s.Write(from, text[len(text)/2:])
	}
	return s, passed
}

func step(from End, l label, kind byte, content string) string {
	return string([]byte{byte(from), byte(l), kind}) + vector(2, content)
}

// withEarlyData has handshake messages that span records, and that share one.
func withEarlyData(answer string) []byte {
	hello := helloFor("video.test", offersEarlyData)
	return []byte(step(Client, master, handshake, hello[:9]) + step(Client, master, handshake, hello[9:]) +
		step(Client, master, changeCipher, "\x01") + step(Client, early, applicationData, "early") +
		step(Server, master, handshake, message(serverHello, "\x03\x03", testRandom, "\x00\x13\x01\x00", vector(2, "\x00\x2b\x00\x02\x03\x04"))) +
		step(Server, serverHandshake, handshake, message(encryptedExtensions, vector(2, answer))+message(finished)) +
		step(Client, early, applicationData, "more") + step(Client, clientHandshake, handshake, message(finished)) +
		step(Client, clientTraffic, applicationData, "late") + step(Server, serverTraffic, applicationData, "answer"))
}

var withoutEarlyKey = keyLog(clientHandshake, serverHandshake, clientTraffic, serverTraffic)

func TestEarlyDataCountsOnlyIfTheServerTakesIt(t *testing.T) {
	for _, test := range []struct {
		log, answer, want string
		problem           Problem
	}{
		{withoutEarlyKey + keyLog(early), offersEarlyData, "0:early 0:more 0:late 1:answer ", ""},
		{withoutEarlyKey + keyLog(early), "", "0:late 1:answer ", ""},
		{withoutEarlyKey, "", "0:late 1:answer ", ""},
		{withoutEarlyKey, offersEarlyData, "", NoEarlyKey},
		{keyLog(serverHandshake), "", "", NoKey},
	} {
		s, got := play(test.log, withEarlyData(test.answer))
		if got != test.want || s.Problem != test.problem || s.ServerName != "video.test" {
			t.Errorf("got %q and %+v, want %q and %q", got, s.Facts, test.want, test.problem)
		}
	}
}

func TestAHelloThatWasCutShowsItsName(t *testing.T) {
	s := new(Keys).Open(nil)
	hello := record(handshake, helloFor("video.test", "")+"more")
	s.Write(Client, []byte(hello[:len(hello)-1]))
	s.Stop(CutShort)
	if s.ServerName != "video.test" || s.Problem != NoKey {
		t.Errorf("%+v", s.Facts)
	}
}

func FuzzRecords(f *testing.F) {
	f.Add(withEarlyData(offersEarlyData))
	f.Add(append(withEarlyData(""), step(Server, serverTraffic, handshake, message(keyUpdate, "\x00"))+step(Server, serverTraffic, alert, "\x01\x00")...))
	f.Add([]byte(step(Client, master, handshake, helloFor("a", "\xfe\x0d\x00\x00")) +
		step(Server, master, handshake, message(serverHello, "\x03\x03", testRandom, "\x00\xc0\x2f\x00")+message(newSessionTicket, "time", vector(2, "t"))) +
		step(Server, master, changeCipher, "\x01") + step(Server, master, handshake, testRandom)))
	log := withoutEarlyKey + keyLog(early) + fmt.Sprintf("CLIENT_RANDOM %x %096d\n", testRandom, 0)
	f.Fuzz(func(t *testing.T, script []byte) {
		if s, passed := play(log, script); len(s.ServerName) > 255 || passed != "" && s.Cipher == "" && !s.early.accepted {
			t.Errorf("%+v passed %q", s.Facts, passed)
		}
	})
}

// rfcKeys are the client's key, IV and header key in appendix A.1 of RFC 9001 and of RFC 9369, for rfcDestination.
var rfcKeys = [2][3]string{
	{"1f369613dd76d5467730efcbe3b1a22d", "fa044b2f42a3fd3b46fb255c", "9f50449e04a0e810283a1e9933adedd2"},
	{"8b1a0bc121284290a29e0971b5cd045d", "91f73e2351d8fa91660e909f", "45b95e15235d6f45a6b19cbcb0294ba9"},
}

const rfcDestination = "\x83\x94\xc8\xf0\x3e\x51\x57\x08"

func varint(n int) string { return string([]byte{0x40 | byte(n>>8), byte(n)}) }

func cryptoFrame(offset int, data string) string {
	return "\x06" + varint(offset) + varint(len(data)) + data
}

func initial(version int, destination string, number byte, frames string) []byte {
	key := func(i int) []byte { return must(hex.DecodeString(rfcKeys[version][i])) }
	frames += "\x00\x00\x00"
	header := []byte([]string{"\xc0\x00\x00\x00\x01", "\xd0\x6b\x33\x43\xcf"}[version] + vector(1, destination) +
		vector(1) + vector(1, "token") + varint(1+len(frames)+16) + string([]byte{number}))
	nonce := key(1)
	nonce[11] ^= number
	packet := aes128.aead(key(0)).Seal(slices.Clone(header), nonce, []byte(frames), header)
	var mask [16]byte
	must(aes.NewCipher(key(2))).Encrypt(mask[:], packet[len(header)+3:])
	packet[0] ^= mask[0] & 0x0f
	packet[len(header)-1] ^= mask[1]
	return packet
}

func TestAServersNameIsPiecedTogetherFromInitials(t *testing.T) {
	hello := helloFor("video.test", "")
	for version := range rfcKeys {
		var q Initials
		damaged := initial(version, rfcDestination, 0, cryptoFrame(0, hello))
		damaged[50]++
		if q.Add(damaged) || !q.Add(initial(version, rfcDestination, 1, cryptoFrame(60, hello[60:])+"\x01\x00"+cryptoFrame(0, hello[:20]))) ||
			q.ServerName != "" {
			t.Errorf("version %d, with a hole: %q", version+1, q.ServerName)
		}
		// The server has answered, so the destination is another. Two packets share the datagram.
		const ack = "\x03\x05\x00\x01\x00\x01\x01\x07\x07\x07"
		q.Add(slices.Concat(initial(version, "new", 2, ack+cryptoFrame(20, hello[20:30])), initial(version, "new", 3, cryptoFrame(25, hello[25:60]))))
		if q.ServerName != "video.test" {
			t.Errorf("version %d: %q", version+1, q.ServerName)
		}
	}
}

func FuzzInitials(f *testing.F) {
	hello := helloFor("video.test", "")
	f.Add(initial(1, rfcDestination, 0, cryptoFrame(9, hello[9:])), "\x02\x00\x00\x00\x00"+cryptoFrame(0, hello[:9]))
	f.Fuzz(func(t *testing.T, datagram []byte, frames string) {
		var q Initials
		q.Add(datagram)
		tried := q.tried
		opened := q.Add(initial(0, rfcDestination, 1, frames[:min(len(frames), 9000)]))
		if !opened && tried < mostInitials || len(q.hello) > longestQUICHello || len(q.ServerName) > 255 {
			t.Errorf("opened: %v; %d bytes give %q", opened, len(q.hello), q.ServerName)
		}
	})
}
