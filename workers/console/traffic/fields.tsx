import type { JSX } from "hono/jsx/jsx-runtime";
import { RANGE_NAMES, type RangeName } from "../../../shared/traffic/ranges.ts";

interface FieldProps {
  label: string;
  name: string;
  value: string | undefined;
}

export function SelectField({
  label,
  name,
  value,
  options,
}: FieldProps & { options: Record<string, string> }): JSX.Element {
  return (
    <label class="field">
      {label}
      <select name={name}>
        {Object.entries(options).map(([key, words]) => (
          <option value={key} selected={key === value}>
            {words}
          </option>
        ))}
      </select>
    </label>
  );
}

interface TextFieldProps extends FieldProps {
  grow?: boolean;
  maxlength: number;
  placeholder?: string;
  pattern?: string;
  title?: string;
  required?: boolean;
  /** What is wrong with the value. */
  error?: string;
}

export function TextField({ label, grow, error, ...input }: TextFieldProps): JSX.Element {
  return (
    <label class={grow ? "field grow" : "field"}>
      {label}
      <input {...input} aria-invalid={error ? "true" : undefined} autocapitalize="off" spellcheck={false} />
      {error && (
        <span class="fault" role="alert">
          {error}
        </span>
      )}
    </label>
  );
}

export function RangeTabs({ current, href }: { current: RangeName; href(range: RangeName): string }): JSX.Element {
  return (
    <nav class="tabs" aria-label="Time range">
      {RANGE_NAMES.map((range) => (
        <a href={href(range)} aria-current={range === current ? "true" : undefined}>
          {range.replace(/^./, (first) => first.toUpperCase())}
        </a>
      ))}
    </nav>
  );
}
