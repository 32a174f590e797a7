import uPlot from 'uplot';
import type { Exemplar } from '../model.js';
import { traceHref } from './address.js';
import { h, refill } from './dom.js';
import { clock, duration } from '../format.js';

interface Line {
  label: string;
  /** The name of a CSS variable. */
  colour: string;
  isFilled?: boolean;
}

const HEIGHT = 190;
const FONT = '11px system-ui, sans-serif';

const css = (name: string): string => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

/** The values that have no neighbour to draw a line to. */
function isolated({ data }: uPlot, series: number): number[] {
  const has = (at: number): boolean => typeof data[series]?.[at] === 'number';
  return Array.from(data[0], (_, at) => at).filter((at) => has(at) && !has(at - 1) && !has(at + 1));
}

/** Lines over time. Exemplars are links laid over the canvas, so that a keyboard reaches them. */
export class Chart {
  readonly element = h('div', { class: 'chart' });
  private readonly plot: uPlot;
  private readonly points = h('div', { class: 'exemplars' });
  private readonly resizing: ResizeObserver;
  private exemplars: Exemplar[] = [];

  constructor(lines: Line[], format: (value: number) => string) {
    const axis = {
      font: FONT,
      stroke: () => css('--muted'),
      ticks: { show: false },
      grid: { stroke: () => css('--line'), width: 1 },
    };
    const highest = (max: number | null): number => Math.max(max ?? 0, ...this.exemplars.map((each) => each.duration));
    this.plot = new uPlot(
      {
        width: 300,
        height: HEIGHT,
        ms: 1,
        padding: [10, 26, 0, 0],
        legend: { markers: { stroke: (_, at) => `var(${lines[at - 1]?.colour})` } },
        cursor: { y: false, drag: { x: false } },
        scales: { y: { range: (_plot, min, max) => [Math.min(0, 1.1 * min || 0), 1.1 * highest(max) || 1] } },
        axes: [
          { ...axis, size: 28, space: 90, grid: { show: false }, values: (_, times) => times.map(clock) },
          { ...axis, size: 66, space: 36, values: (_, values) => values.map(format) },
        ],
        series: [
          {},
          ...lines.map(({ label, colour, isFilled }) => ({
            label,
            width: 1.75,
            stroke: () => css(colour),
            ...(isFilled && { fill: () => `${css(colour)}22` }),
            value: (_: uPlot, value: number | null) => (value === null ? '' : format(value)),
            points: { show: false, size: 5, fill: () => css(colour), filter: isolated },
          })),
        ],
        hooks: { draw: [() => this.placePoints()] },
      },
      [[], ...lines.map(() => [])],
      this.element,
    );
    this.plot.over.append(this.points);
    this.resizing = new ResizeObserver(() =>
      this.plot.setSize({ width: this.element.clientWidth || 300, height: HEIGHT }),
    );
    this.resizing.observe(this.element);
  }

  show(times: number[], values: (number | null)[][], exemplars: Exemplar[] = []): void {
    this.exemplars = exemplars;
    this.plot.setData([times, ...values]);
  }

  close(): void {
    this.resizing.disconnect();
    this.plot.destroy();
  }

  private placePoints(): void {
    const { plot } = this;
    const links = this.exemplars.map(({ time, duration: took, traceId, spanId, failed }) => {
      const left = Math.max(0, Math.min(plot.valToPos(time, 'x'), plot.over.clientWidth));
      const label = `${failed ? 'Failed trace' : 'Trace'} of ${duration(took)} at ${clock(time)}`;
      return h('a', {
        href: traceHref(traceId, failed ? undefined : spanId),
        class: failed && 'failed',
        title: label,
        'aria-label': label,
        'data-key': spanId,
        style: `left: ${left}px; top: ${plot.valToPos(took, 'y')}px`,
      });
    });
    refill(this.points, links);
  }
}
