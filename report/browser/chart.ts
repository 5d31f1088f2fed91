import {
  BarController,
  BarElement,
  CategoryScale,
  Chart,
  type ChartConfiguration,
  type ChartType,
  Filler,
  Legend,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  ScatterController,
  Tooltip,
} from "chart.js";
import { block, element } from "./dom.js";

Chart.register(BarController, LineController, ScatterController, BarElement, LineElement, PointElement);
Chart.register(CategoryScale, LinearScale, Filler, Legend, Tooltip);
Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.font.family = "system-ui, sans-serif";
Chart.defaults.plugins.legend.position = "bottom";
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 10, boxHeight: 10 });

const SERIES_COLOURS = 5;

/** A variable of the style sheet, read anew at each drawing. `opacity` is two hex digits. */
export function colour(name: string, opacity = ""): () => string {
  return () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() + opacity;
}

export function seriesColour(position: number, opacity?: string): () => string {
  return colour(`series-${position % SERIES_COLOURS}`, opacity);
}

Chart.defaults.color = colour("muted");
Chart.defaults.borderColor = colour("line");
// A canvas does not follow the style sheet by itself.
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const drawn of Object.values(Chart.instances)) drawn.update();
});

export function axisTitle(text: string) {
  return { title: { display: true, text } };
}

export const PERCENT_AXIS = {
  min: 0,
  max: 100,
  ticks: { callback: (value: string | number) => `${value}%` },
};

/** A chart that is drawn once its box is on the page. Charts that have left the page are then released. */
export function chart<Type extends ChartType>(
  description: string,
  configuration: ChartConfiguration<Type>,
): HTMLElement {
  const canvas = element("canvas", { role: "img", ariaLabel: description });
  queueMicrotask(() => {
    for (const old of Object.values(Chart.instances)) if (!old.canvas.isConnected) old.destroy();
    new Chart(canvas, configuration);
  });
  return block("chart", canvas);
}
