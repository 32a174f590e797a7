export default async function Item({ params }: { params: Promise<{ item: string }> }) {
  return <p>{(await params).item}</p>;
}
