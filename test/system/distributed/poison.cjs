// Preloaded into a server, whose process then dies at each task of a job with this seed, as if out of memory.
const { Worker } = require("node:worker_threads");

const { postMessage } = Worker.prototype;
Worker.prototype.postMessage = function (order) {
  const isPoison = order.name === process.env.POISONED_TASK && order.input.problem.spec.seed === 666;
  if (isPoison) process.kill(process.pid, "SIGKILL");
  postMessage.call(this, order);
};
