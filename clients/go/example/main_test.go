package main

import (
	"bufio"
	"bytes"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const root = "../../.."

func fashion(server string, first int) options {
	return options{
		server:  server,
		model:   root + "/examples/fashion.onnx",
		images:  root + "/examples/fashion-images.idx.gz",
		labels:  root + "/examples/fashion-labels.idx.gz",
		epsilon: 4.0 / 255,
		first:   first,
	}
}

// serve starts a real gateway on loopback, and returns its address and a way to kill it.
func serve(t *testing.T, state, port string, flags ...string) (address string, kill func()) {
	t.Helper()
	arguments := []string{root + "/bin/batchproof.js", "serve", "--workers", "1", "--state", state, "--port", port}
	gateway := exec.Command("node", append(arguments, flags...)...)
	output, err := gateway.StdoutPipe()
	if err == nil {
		err = gateway.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	kill = func() {
		gateway.Process.Kill()
		gateway.Wait()
	}
	t.Cleanup(kill)
	line, _ := bufio.NewReader(output).ReadString('\n')
	address, started := strings.CutPrefix(strings.TrimSpace(line), "listening on ")
	if !started {
		t.Fatal("the gateway did not start; run npm run build")
	}
	return address, kill
}

// interruptedOutput calls interrupt at its first write.
type interruptedOutput struct {
	bytes.Buffer
	interrupt func()
}

func (out *interruptedOutput) Write(line []byte) (int, error) {
	if out.Len() == 0 {
		out.interrupt()
	}
	return out.Buffer.Write(line)
}

func TestAGatewayKilledInMidJobChangesNoVerdict(t *testing.T) {
	var notices, undisturbed bytes.Buffer
	log.SetOutput(&notices)
	defer log.SetOutput(os.Stderr)
	state := t.TempDir()
	address, kill := serve(t, state, "0")
	_, port, _ := net.SplitHostPort(address)
	disturbed := interruptedOutput{interrupt: func() {
		kill()
		serve(t, state, port)
	}}

	if err := run(t.Context(), fashion(address, 500), &disturbed); err != nil {
		t.Fatal(err)
	}
	if err := run(t.Context(), fashion(address, 500), &undisturbed); err != nil {
		t.Fatal(err)
	}
	got, want := slices.Sorted(strings.Lines(disturbed.String())), slices.Sorted(strings.Lines(undisturbed.String()))
	if len(got) != 501 || !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant 500 verdicts and the total, as in\n%s", got, want)
	}
	if !strings.Contains(notices.String(), "trying again") {
		t.Error("the job had ended before the kill")
	}
}

func TestTLSAndToken(t *testing.T) {
	folder := t.TempDir()
	cert, key := filepath.Join(folder, "cert"), filepath.Join(folder, "key")
	request := "req -x509 -newkey rsa:2048 -nodes -subj /CN=gateway -addext subjectAltName=IP:127.0.0.1"
	if err := exec.Command("openssl", append(strings.Fields(request), "-out", cert, "-keyout", key)...).Run(); err != nil {
		t.Fatal(err)
	}
	t.Setenv("BATCHPROOF_TOKEN", "sesame")
	address, _ := serve(t, t.TempDir(), "0", "--tls-cert", cert, "--tls-key", key)

	var out bytes.Buffer
	o := fashion(address, 1)
	o.ca, o.token = cert, "barley"
	if err := run(t.Context(), o, &out); status.Code(err) != codes.Unauthenticated {
		t.Errorf("a wrong token gave %v", err)
	}
	// At the larger radius the ball holds every image.
	o.token = "sesame"
	for _, o.epsilon = range []float64{0, 1} {
		if err := run(t.Context(), o, &out); err != nil {
			t.Fatal(err)
		}
	}
	want := "0 VERDICT_KIND_ROBUST\n1 of 1 are robust\n0 VERDICT_KIND_NOT_ROBUST\n0 of 1 are robust\n"
	if out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}
