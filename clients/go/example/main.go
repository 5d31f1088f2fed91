// Command example verifies IDX images on a batchproof gateway, and prints each verdict as it is decided.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"path/filepath"

	pb "example.com/batchproof/gen/batchproof/v1"
)

type options struct {
	server, token, ca     string
	model, images, labels string
	epsilon               float64
	first                 int
}

func main() {
	o := options{token: os.Getenv("BATCHPROOF_TOKEN")}
	flag.StringVar(&o.server, "server", "127.0.0.1:50051", "the gateway, as HOST:PORT")
	flag.StringVar(&o.ca, "tls-ca", "", "PEM authority that signed the gateway's certificate")
	flag.StringVar(&o.model, "model", "../../examples/fashion.onnx", "ONNX file with its weights inside")
	flag.StringVar(&o.images, "images", "../../examples/fashion-images.idx.gz", "gzipped IDX file of images")
	flag.StringVar(&o.labels, "labels", "../../examples/fashion-labels.idx.gz", "gzipped IDX file of labels")
	flag.Float64Var(&o.epsilon, "epsilon", 4.0/255, "radius, for pixels in [0, 1]")
	flag.IntVar(&o.first, "first", 100, "number of images")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := run(ctx, o, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, o options, out io.Writer) error {
	onnx, err := os.ReadFile(o.model)
	if err != nil {
		return err
	}
	inputs, err := readInputs(o.images, o.labels, o.first)
	if err != nil {
		return err
	}
	connection, err := dial(o.server, o.token, o.ca)
	if err != nil {
		return err
	}
	defer connection.Close()
	gateway := pb.NewGatewayServiceClient(connection)

	spec := &pb.JobSpec{
		Epsilon: []float64{o.epsilon},
		Clip:    &pb.Interval{Lower: 0, Upper: 1},
		Scale:   255,
	}
	model := &pb.Model{Files: []*pb.ModelFile{{Name: filepath.Base(o.model), Content: onnx}}}
	if spec.ModelHash, err = upload(ctx, gateway, model); err != nil {
		return fmt.Errorf("uploading the model: %w", err)
	}
	if spec.InputsHash, err = upload(ctx, gateway, inputs); err != nil {
		return fmt.Errorf("uploading the inputs: %w", err)
	}
	id, err := create(ctx, gateway, &pb.CreateJobRequest{RequestId: rand.Text(), Spec: spec})
	if err != nil {
		return fmt.Errorf("creating the job: %w", err)
	}

	job, err := watch(ctx, gateway, id, func(verdict *pb.Verdict) {
		fmt.Fprintln(out, verdict.GetIndex(), verdict.GetKind())
	})
	switch {
	case err != nil:
		return fmt.Errorf("watching job %s: %w", id, err)
	case job.GetFailure() != nil:
		return errors.New(job.GetFailure().GetMessage())
	case job.GetState() != pb.JobState_JOB_STATE_SUCCEEDED:
		return fmt.Errorf("job %s ended as %s", id, job.GetState())
	}
	_, err = fmt.Fprintf(out, "%d of %d are robust\n", job.GetSummary().GetRobust(), job.GetSummary().GetInputs())
	return err
}
